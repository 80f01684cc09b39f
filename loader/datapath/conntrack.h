/* Asks the kernel's connection tracking who is behind NAT. */
#pragma once

#include "base/error.h"
#include "loader/proto/datagram.h"

/* A packet on its way up the cellular link. For a ping, the local port is its identifier. */
struct tracked_flow {
    struct endpoint local;
    struct endpoint remote;
    uint8_t protocol;
};

struct tracked_host {
    struct prefix address; /* from before NAT */
    bool was_called;       /* the remote began */
};

/* `socket` is of NETLINK_NETFILTER. A flow that is not tracked has no NAT, and leaves `host` as it
 * is. */
int conntrack_find_host(int socket, const struct tracked_flow *flow, struct tracked_host *host,
                        struct error *error);
