/*
 * Reads what the kernel would do with a forwarded packet, as far as its destination tells. One
 * reading serves any number of sets of gated interfaces. It is slow, so it belongs in a job.
 */
#pragma once

#include "loader/datapath/by_index.h"
#include "loader/datapath/doubt.h"
#include "policy/compile/route_table.h"

#define ROUTES_MAX 100000

struct kernel_route {
    struct route route; /* WAY_GATED here means: if all of its hops are */
    uint32_t first_hop;
    uint32_t hop_count;
    bool is_partial;     /* it is only for some sources or some TOS */
    uint64_t expires_ms; /* or 0 */
};

struct routing {
    VEC(struct kernel_route) routes;
    VEC(int) hops; /* interface indexes */
    struct doubts doubts;
    uint64_t read_again_ms; /* 0, or when a selected route is about to expire, which the kernel
                               does not announce */
};

/* It must be empty but for its doubts. A family that is in doubt gets no routes. */
int routing_read(struct routing *routing, struct error *error);
void routing_free(struct routing *routing);

/* Adds the routes to the list, each with its way for these gated interfaces. */
void routing_select(struct routing *routing, const index_set *gated, route_list *routes);

/* Of routes in any table, and with any metric. */
struct routed_links {
    index_set to_hosts;
    index_set to_anywhere; /* by a default route, and with a carrier */
};

int routing_find_links(const prefix_list *hosts, struct routed_links *links, struct error *error);

/* The sockets become readable when a reading is out of date. The second is -1 without IPsec. */
int routing_watch(int sockets[2], struct error *error);
