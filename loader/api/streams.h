/* The open answers to GET /v1/events: one JSON object a line, for as long as the client stays. */
#pragma once

#include <microhttpd.h>

#include "loader/daemon/daemon.h"

struct event_streams {
    struct daemon *daemon;
    VEC(struct event_stream *) open;
    struct task heartbeat;
};

void event_streams_start(struct event_streams *streams, struct daemon *daemon);

/* `server` is the task that serves the connection. NULL without memory. */
struct MHD_Response *event_streams_add(struct event_streams *streams,
                                       struct MHD_Connection *connection, struct task *server,
                                       const char *first_line);

/* Before the servers stop, which they cannot with a connection asleep. */
void event_streams_end(struct event_streams *streams);
