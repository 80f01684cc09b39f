/*
 * The end of a UPF's block of tables tells how to read its standings without the policy, so that a
 * later daemon can recover the sessions from a pinned block. No program reads it. Its shape does
 * not follow LAYOUT_VERSION: another shape takes another LEGEND_MAGIC.
 */
#pragma once

#include "policy/compile/compile.h"
#include "policy/facts.h"

#define LEGEND_MAGIC "dataoff legend1"

/* A session with these has the standing. */
struct legend_meaning {
    char dnn[APN_MAX + 1];
    struct network serving;
};

/* A prefix outside the pools, of which the learned slots hold only a hash. */
struct legend_route {
    struct prefix prefix;
    uint8_t standing;
};

struct legend_pool {
    struct prefix prefix;
    uint32_t standings; /* an offset in the block */
};

struct legend {
    char magic[16];
    uint32_t routes; /* an offset in the block */
    uint32_t route_count;
    uint32_t pool_count;
    struct legend_pool pools[2 * POOL_LIMIT];
    struct legend_meaning meanings[STANDING_ONLY_N3];
};

/* Adds room for it to `tables->size`. Nothing may follow. */
void legend_plan(const struct policy *policy, struct tables *tables);

/* Starts it with no routes and no meanings. */
struct legend *legend_start(const struct policy *policy, const struct tables *tables,
                            uint8_t *block);

void legend_explain(struct legend *legend, const struct policy *policy, uint8_t standing,
                    uint32_t dnn, struct list_choice list);

/* NULL if the block has none, or a damaged one. */
const struct legend *legend_find(const uint8_t *block, size_t size);
