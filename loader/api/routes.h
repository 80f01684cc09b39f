/* What each request of the API does. */
#pragma once

#include "loader/daemon/daemon.h"

#define API_MAX_BODY 65536

struct api_request {
    const char *method;
    const char *path;
    const byte_list *body; /* NULL if it was too large */
};

struct api_reply {
    unsigned code;
    const char *content_type;
    char *body;
    char allow[32]; /* the methods, with 405 */
};

struct api_reply api_answer(struct daemon *daemon, const struct api_request *request);
