/* HTTP on the instance's Unix socket, inside the daemon's loop. */
#pragma once

#include <sys/types.h>

#include "loader/daemon/daemon.h"

struct server {
    struct daemon *daemon;
    struct MHD_Daemon *http;
    struct task task;
    struct task farewell;
};

/* Root and the group may connect. */
int server_start(struct server *server, struct daemon *daemon, gid_t group, struct error *error);
void server_stop(struct server *server);
