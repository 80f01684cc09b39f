/*
 * The recovery metadata, at the end of a UPF's block of tables. It says what each session state
 * means and where the pools lie, so that a later daemon can read the sessions from a pinned block
 * without the policy. No program reads it. Its shape does not follow LAYOUT_VERSION: another shape
 * takes another RECOVERY_MAGIC.
 */
#pragma once

#include "policy/compile/tables.h"
#include "policy/learned_config.h"

/* Pinned blocks have this text, so it cannot be reworded. */
#define RECOVERY_MAGIC "dataoff legend1"

/* What one session state stands for: a session with this DNN, in this network, would get it. */
struct recovery_meaning {
    char dnn[APN_MAX + 1];
    struct network serving;
};

/* A prefix outside the pools, of which the learned slots hold only a hash. */
struct recovery_route {
    struct prefix prefix;
    uint8_t session_state;
};

struct recovery_pool {
    struct prefix prefix;
    uint32_t session_states; /* an offset in the block */
};

struct recovery {
    char magic[16];
    uint32_t routes; /* an offset in the block */
    uint32_t route_count;
    uint32_t pool_count;
    struct recovery_pool pools[2 * POOL_LIMIT];
    struct recovery_meaning meanings[SESSION_STATE_ONLY_N3];
};

/* Adds its size to `tables->size`. Nothing may follow. */
void recovery_plan(const struct policy *policy, struct tables *tables);

/* Starts it with no routes and no meanings. */
struct recovery *recovery_start(const struct policy *policy, const struct tables *tables,
                                uint8_t *block);

void recovery_explain(struct recovery *recovery, const struct policy *policy, uint8_t session_state,
                      uint32_t dnn, struct list_choice list);

/* NULL if the block has none, or a damaged one. */
const struct recovery *recovery_find(const uint8_t *block, size_t size);
