/* HTTP on the instance's Unix socket, and on TCP if asked, inside the daemon's loop. */
#pragma once

#include <sys/types.h>

#include "base/cache.h"
#include "loader/daemon/api/remote.h"
#include "loader/daemon/api/streams.h"

struct api_endpoint {
    struct server *server;
    const struct remote *remote; /* NULL for the Unix socket */
    struct MHD_Daemon *http;
    struct task task;
    struct cache connections; /* the connections that may have to make room, the quietest first */
};

struct server {
    struct daemon *daemon;
    struct api_endpoint local;
    struct api_endpoint remote;
    struct event_streams streams;
    struct task farewell;
    size_t undelivered; /* late replies that are on their way */
    size_t imported;    /* bytes that all imports hold while they arrive */
};

/* Root and the group may connect to the Unix socket. The server takes over the remote's socket. */
int server_start(struct server *server, struct daemon *daemon, gid_t group, struct remote *remote,
                 struct error *error);

/* No request may be waiting. It runs the loop for a moment, to deliver the last replies. */
void server_stop(struct server *server);
