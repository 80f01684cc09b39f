/* What the daemon says of itself. */
#pragma once

#include <jansson.h>

#include "loader/daemon/daemon.h"

/* The object of GET /v1/status. */
int daemon_status(struct daemon *daemon, json_t **status, struct error *error);
