/* Compiles the host's routes into the trie that tells the early drop what meets the gate. */
#pragma once

#include "base/prefix.h"
#include "bpf/routes.h"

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

/*
 * Rewrites the trie, which programs may be reading, and leaves its lease alone. Returns false if it
 * ran out of nodes: the shorter prefixes then have them, and the rest is unsure. Reorders the list.
 */
bool route_trie_fill(struct route_trie *trie, route_list *routes);
