/*
 * Brings all early drops up to date with the routes, which can take seconds. So it has three steps:
 * the first copies what is needed from the gate and borrows the hooks, the second works on that
 * alone and may run in any thread, and the third gives the hooks back.
 *
 * The routes are dumped once. LANs that feed the same interfaces share one route table.
 */
#pragma once

#include "loader/datapath/gate.h"

struct early_table {
    char *feeds;
    index_set gated; /* the links that `feeds` names */
    struct block_map map;
    struct roots roots;
    bool is_new;
};

typedef VEC(struct early_table) early_table_list;

/* With the word unset, the early drops let everything pass on to TC. */
void early_tables_set_word(const early_table_list *tables, bool are_current);
void early_tables_free(early_table_list *tables);

struct early_lan {
    struct link link;
    struct early_hook held;
    struct gate_config config;
    bool wants_generic;
    size_t table;
    int result;
    struct error note;
};

struct early_refresh {
    struct instance instance; /* with descriptors of its own, and nothing mapped */
    int policy_tables;
    VEC(struct early_lan) lans;
    early_table_list old_tables;

    /* The results. The caller may take these over. */
    early_table_list tables; /* their words are unset */
    int news[2];             /* as from routing_watch(), and opened before the dump */
    uint64_t again_ms;       /* 0, or when to refresh even without news */
};

/* Takes over the tables of the last refresh, whose words must be unset. */
void early_refresh_begin(struct early_refresh *refresh, struct gate *gate, early_table_list *old);

void early_refresh_run(struct early_refresh *refresh);

/* Returns whether any early drop or attachment has changed. */
bool early_refresh_end(struct early_refresh *refresh, struct gate *gate);

void early_refresh_free(struct early_refresh *refresh);
