/* One request of the API on its way to its reply, and what the handlers have for that. */
#pragma once

#include "loader/daemon/daemon.h"

#define API_MAX_BODY 65536

struct api_reply {
    unsigned code;
    const char *content_type;
    char *body;
    char allow[32];  /* the methods, with 405 */
    bool is_stream;  /* events follow the body */
    bool is_monitor; /* and the monitor's too */
};

/* The server sets the first part, and keeps the request in place until it has its reply. */
struct api_request {
    struct daemon *daemon;
    const char *method;
    const char *path;
    byte_list *body;         /* NULL if it was too large. A handler may take it over. */
    json_t *query;           /* an object of strings */
    size_t streams;          /* how many are open */
    bool is_crowded_out;     /* its body was dropped, since other imports left it no room */
    bool is_unauthenticated; /* it lacks a token */
    bool is_forbidden;       /* its token may only read, and it is no GET */
    bool has_nul;            /* in its path or query */
    loop_callback *on_reply; /* for a reply that is not there at once */
    void *context;

    struct api_reply reply;
    const struct route_entry *route;
    json_t *answer;
    struct completion completion; /* ends a request whose handler returned API_LATER */
};

/* A handler sets the answer and returns 0, or fails, or leaves it to the request's completion. */
#define API_LATER 1
typedef int api_handler(struct api_request *request, struct error *error);

/* An empty body is an empty object. */
int api_read_object(const byte_list *text, json_t **body, struct error *error);
