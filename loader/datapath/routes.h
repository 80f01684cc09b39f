/* What the kernel would do with a forwarded packet, as far as its destination tells. */
#pragma once

#include "policy/compile/route_table.h"

#define ROUTES_MAX 100000

struct routing {
    route_list routes;
    const char *doubt[2];   /* IPv4, IPv6: why the destination does not tell, or NULL */
    uint64_t read_again_ms; /* 0, or when a route is about to expire, which the kernel does not
                               announce */
};

/* `gated` lists interface indexes. A family that is in doubt gets no routes. */
int routing_read(const int *gated, size_t gated_count, struct routing *routing,
                 struct error *error);
void routing_free(struct routing *routing);

/* Sockets for netlink_drain(). The second is -1 in a kernel without IPsec. */
int routing_watch(int sockets[2], struct error *error);
