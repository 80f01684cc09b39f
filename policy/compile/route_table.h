/* Compiles the host's routes into the table that tells the early drop what meets the gate. */
#pragma once

#include "base/prefix.h"
#include "bpf/layout.h"

enum route_way {
    WAY_GATED,     /* every next hop is on the gated interface */
    WAY_OTHER,     /* another interface, or it cannot be told */
    WAY_NOWHERE,   /* unreachable, blackhole, prohibit */
    WAY_THIS_HOST, /* the local table, which is consulted first */
};

struct route {
    struct prefix prefix;
    uint32_t metric;
    enum route_way way;
};

typedef VEC(struct route) route_list;

struct route_table {
    uint8_t *bytes; /* roots.size of them, and then TABLES_SLACK */
    struct roots roots;
};

/* Reorders the list. */
void route_table_build(route_list *routes, struct route_table *table);
