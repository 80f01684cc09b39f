/* A client's side of HTTP/1.0, where an answer is never chunked, and ends with the connection. */
#pragma once

#include <stddef.h>

/* All that comes before a body of JSON. The caller frees it. */
char *http_request_head(const char *method, const char *path, size_t body_size);

/* An answer's status code, or 0 if it has none. */
unsigned http_code(const char *answer);

/* NULL if the headers do not end. */
const char *http_body(const char *answer);
