/* What each request of the API does. */
#pragma once

#include "loader/daemon/daemon.h"

#define API_MAX_BODY 65536
#define API_MAX_STREAMS 32

struct api_request {
    const char *method;
    const char *path;
    const byte_list *body;   /* NULL if it was too large */
    const json_t *query;     /* an object of strings */
    size_t streams;          /* how many are open */
    bool is_crowded_out;     /* its body was dropped, since other imports left it no room */
    bool is_unauthenticated; /* it lacks the token */
};

struct api_reply {
    unsigned code;
    const char *content_type;
    char *body;
    char allow[32];  /* the methods, with 405 */
    bool is_stream;  /* events follow the body */
    bool is_monitor; /* and the monitor's too */
};

/* Sets `answer`, which the caller releases also after a fault. */
typedef int api_handler(struct daemon *daemon, const struct api_request *request, json_t **answer,
                        struct error *error);

/* An empty body is an empty object. */
int api_read_object(const byte_list *text, json_t **body, struct error *error);

size_t api_body_limit(const struct daemon *daemon, const char *method, const char *path);

struct api_reply api_answer(struct daemon *daemon, const struct api_request *request);
