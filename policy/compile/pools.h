/* A UPF's pools as the tables of layout.h have them. */
#pragma once

#include "policy/compile/compile.h"

/* A run of addresses, or in IPv6 of /64s. The prefix has 1 to 64 bits. */
struct run {
    uint64_t first;
    uint64_t count;
};

struct run prefix_run(const struct prefix *prefix);

/* Lays the pools out from `tables->size` on, and adds to that. */
void pools_plan(const struct policy *policy, struct tables *tables);

/* Fills the head and the recovery metadata in, in a block of that size. */
struct recovery *pools_write(const struct policy *policy, const struct tables *tables,
                             uint8_t *block);

/* How many session states the policy's DNNs and lists take. */
size_t pools_state_count(const struct policy *policy);

uint8_t pools_active_state(const struct policy *policy, uint32_t dnn, struct list_choice list);

/* The pool that holds the whole prefix, with the index of the prefix's first address; or NULL. */
const struct pool *pools_find(const struct policy *policy, const struct prefix *prefix,
                              uint32_t *index);

/* A pool that has an address in common with the prefix, or NULL. */
const struct pool *pools_touch(const struct policy *policy, const struct prefix *prefix);
