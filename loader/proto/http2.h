/* Requests and responses in a cleartext HTTP/2 connection that is only watched (RFC 9113). */
#pragma once

#include "loader/proto/tcp.h"

#define HTTP2_MAX_BODY (256 << 10)
#define HTTP2_MAX_STREAMS 256

/* A header is NULL if it was not there, or was lost with the connection's start. */
struct http_message {
    uint32_t stream;
    bool is_response;
    bool is_damaged;
    bool joined_late; /* alone, once for a connection: it is no message */
    unsigned status;
    const char *path; /* of the request, also in its response */
    const char *authority;
    const char *target; /* 3gpp-Sbi-Target-apiRoot, with which a request goes through a proxy */
    const char *location;
    struct reader body;
};

struct http_visitor {
    bool (*wants)(const char *path);
    void (*visit)(const struct http_message *message, void *context);
    void *context;
};

/* Whether a segment looks like the preface, or like frames. */
bool http2_recognise(struct reader segment);

/* Reads the whole frames that the stream of `side` has. */
void http2_read(struct tcp_connection *connection, int side, const struct http_visitor *visitor);
