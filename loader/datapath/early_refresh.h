/*
 * Brings all early drops up to date with the routes and the firewall, which can take seconds. So it
 * has three steps: the first copies what is needed from the gate and borrows the hooks, the second
 * works on that alone and may run in any thread, and the third gives the hooks back.
 *
 * The routes are dumped once. LANs that feed the same interfaces share one trie. That is rewritten
 * in place, so a LAN gets a new program only for a new policy or a new MAC address.
 */
#pragma once

#include "bpf/routes.h"
#include "loader/datapath/early_lease.h"
#include "loader/datapath/gate.h"

struct early_table {
    char *feeds;
    index_set gated;      /* the links that `feeds` names */
    struct block_map map; /* a struct route_trie */
    bool is_whole;        /* the trie had nodes for all routes */
};

typedef VEC(struct early_table) early_table_list;

enum {
    NEWS_ROUTES,
    NEWS_IPSEC,
    NEWS_NFTABLES,
    NEWS_COUNT
};

/* What one refresh has found, and the next takes over. */
struct early_view {
    early_table_list tables;
    int news[NEWS_COUNT];     /* or -1. They were opened before anything was read. */
    int clock;                /* or -1 */
    struct early_lease lease; /* the latest, whether or not the tables have it */
    uint64_t again_ms;        /* 0, or when to refresh even without news */
};

#define NO_EARLY_VIEW ((struct early_view){.news = {-1, -1, -1}, .clock = -1})

/* With 0, the early drops let everything pass on to TC. */
void early_view_set_lease(const struct early_view *view, uint64_t end);

/* Whether the kernel has announced a change since the view was taken. */
bool early_view_has_news(const struct early_view *view);

/* It may wait for nftables. */
void early_view_free(struct early_view *view);

struct early_lan {
    struct link link;
    struct early_hook held;
    struct gate_config config;
    bool wants_generic;
    bool stands_down; /* for both families, though it keeps its program */
    size_t table;
    int result;
    struct error note;
};

struct early_refresh {
    struct instance instance; /* with descriptors of its own, and nothing mapped */
    int policy_tables;
    VEC(struct early_lan) lans;
    struct early_view old;
    struct early_view view; /* the result, which the caller may take over */
};

/* Takes over the view of the last refresh, whose tables must have no lease. */
void early_refresh_begin(struct early_refresh *refresh, struct gate *gate, struct early_view *old);

void early_refresh_run(struct early_refresh *refresh);

/* Returns whether any early drop or attachment has changed. */
bool early_refresh_end(struct early_refresh *refresh, struct gate *gate);

void early_refresh_free(struct early_refresh *refresh);
