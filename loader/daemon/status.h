/* What the daemon says of itself. */
#pragma once

#include <jansson.h>

#include "loader/daemon/daemon.h"

/* The object of GET /v1/status. */
int daemon_status(const struct daemon *daemon, json_t **status, struct error *error);

/* Its "interfaces". */
json_t *daemon_interfaces(const struct daemon *daemon);
