/* The commands' side of the API. */
#pragma once

#include <jansson.h>

#include "base/error.h"

/*
 * `body` may be NULL. -ECONNREFUSED means that no daemon runs, and -EINVAL that the daemon blames
 * the input.
 */
int api_call(const char *dir, const char *method, const char *path, const json_t *body,
             json_t **answer, struct error *error);
