/* POST /v1/sip: a proxy asks what to do with a message. */
#pragma once

#include "loader/daemon/api/routes.h"

int answer_sip(struct daemon *daemon, const struct api_request *request, json_t **answer,
               struct error *error);
