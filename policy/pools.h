/* A UPF's pools of addresses, and the numbers of the states that a session can have. */
#pragma once

#include "policy/lists.h"

/* A run of addresses, or in IPv6 of /64s. The prefix has 1 to 64 bits. */
struct run {
    uint64_t first;
    uint64_t count;
};

struct run prefix_run(const struct prefix *prefix);

/* The lists that a session can be under: home, visited, any other SNPN, and then each SNPN's. */
size_t pools_list_count(const struct policy *policy);
struct list_choice pools_list_at(const struct policy *policy, size_t place);

/* How many session states the policy's DNNs and lists take. */
size_t pools_state_count(const struct policy *policy);

uint8_t pools_active_state(const struct policy *policy, uint32_t dnn, struct list_choice list);

/* The pool that holds the whole prefix, with the index of the prefix's first address; or NULL. */
const struct pool *pools_find(const struct policy *policy, const struct prefix *prefix,
                              uint32_t *index);

/* A pool that has an address in common with the prefix, or NULL. */
const struct pool *pools_touch(const struct policy *policy, const struct prefix *prefix);

/* The address or /64 at that number, as a run counts them. */
struct prefix prefix_of_key(uint64_t key, bool ipv6);
