/* What each request of the API does. */
#pragma once

#include "loader/daemon/api/request.h"

#define API_MAX_STREAMS 32

size_t api_body_limit(const struct daemon *daemon, const char *method, const char *path);

/* Returns whether the reply is there. If not, the request's `on_reply` runs when it is. */
bool api_answer(struct api_request *request);
