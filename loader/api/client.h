/* The commands' side of the API. */
#pragma once

#include <jansson.h>

#include "base/error.h"
#include "base/reader.h"

/*
 * `body` may be NULL. -ECONNREFUSED means that no daemon runs, and -EINVAL that the daemon blames
 * the input.
 */
int api_call(const char *dir, const char *method, const char *path, const json_t *body,
             json_t **answer, struct error *error);

/* The same, with a body of any kind. */
int api_send(const char *dir, const char *method, const char *path, struct reader body,
             json_t **answer, struct error *error);

/* For a part of a path or a query. The caller frees it. */
char *api_escape(const char *text);
