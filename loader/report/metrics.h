/* The daemon's status in Prometheus's text format. */
#pragma once

#include <jansson.h>

/* `status` is the object of GET /v1/status. The caller frees the text. */
char *metrics_format(json_t *status);
