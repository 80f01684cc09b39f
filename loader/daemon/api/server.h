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

struct server_options {
    const char
        *group; /* whose members may use the Unix socket; or NULL for "dataoff", if there is one */
    struct remote_options remote;
};

/* One try to get what the options name. It is a job's, since files and names may take time. */
struct server_attempt {
    gid_t group;
    struct error group_fault;
    struct remote remote;
    struct error remote_fault;
};

struct server {
    struct daemon *daemon;
    struct server_options options;
    struct server_attempt attempt;
    struct task retry;
    bool is_trying;
    bool has_group;
    struct api_endpoint local;
    struct api_endpoint remote;
    struct event_streams streams;
    struct task farewell;
    size_t undelivered; /* late replies that are on their way */
    size_t imported;    /* bytes that all imports hold while they arrive */
};

/*
 * Only the Unix socket itself is vital. A group or a TCP listener that cannot be had is a warning
 * of the daemon's, and is tried again; until then only root may connect.
 */
int server_start(struct server *server, struct daemon *daemon, const struct server_options *options,
                 struct error *error);

/* No request may be waiting. It runs the loop for a moment, to deliver the last replies. */
void server_stop(struct server *server);
