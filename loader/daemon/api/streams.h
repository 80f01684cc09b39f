/* The open answers to GET /v1/events and /v1/monitor: one JSON object a line. */
#pragma once

#include <microhttpd.h>

#include "loader/daemon/api/request.h"

struct event_streams {
    struct feed *feed;
    struct monitor *monitor;
    VEC(struct event_stream *) open;
    size_t monitors; /* how many of them */
    struct task heartbeat;
};

void event_streams_start(struct event_streams *streams, struct feed *feed, struct monitor *monitor);

/* `server` is the task that serves the connection. NULL without memory. */
struct MHD_Response *event_streams_add(struct event_streams *streams,
                                       struct MHD_Connection *connection, struct task *server,
                                       const struct api_reply *reply);

/* Before the servers stop, which they cannot with a connection asleep. */
void event_streams_end(struct event_streams *streams);
