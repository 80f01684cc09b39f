#include "policy/pools.h"

#include "bpf/wire.h"

static const enum list_number fixed_lists[] = {LIST_HOME, LIST_VISITED, LIST_OTHER_SNPN};

struct run prefix_run(const struct prefix *prefix)
{
    uint64_t first = prefix->ipv6 ? load_be64(prefix->bytes) : load_be32(prefix->bytes);
    unsigned spare = (prefix->ipv6 ? 64U : 32U) - prefix->length;

    return (struct run){first, 1ULL << spare};
}

size_t pools_list_count(const struct policy *policy)
{
    return COUNT_OF(fixed_lists) + policy->exempt.snpn.count;
}

struct list_choice pools_list_at(const struct policy *policy, size_t place)
{
    if (place < COUNT_OF(fixed_lists))
        return (struct list_choice){.kind = fixed_lists[place]};
    return (struct list_choice){.kind = LIST_FIRST_SNPN,
                                .snpn = &policy->exempt.snpn.at[place - COUNT_OF(fixed_lists)]};
}

size_t pools_state_count(const struct policy *policy)
{
    return pools_list_count(policy) * (policy->dnns.count + 1);
}

uint8_t pools_active_state(const struct policy *policy, uint32_t dnn, struct list_choice list)
{
    size_t place =
        list.snpn ? COUNT_OF(fixed_lists) + (size_t)(list.snpn - policy->exempt.snpn.at) : 0;

    while (!list.snpn && place + 1 < COUNT_OF(fixed_lists) && fixed_lists[place] != list.kind)
        place++;
    return (uint8_t)(SESSION_STATE_FIRST_ACTIVE + dnn * pools_list_count(policy) + place);
}

const struct pool *pools_touch(const struct policy *policy, const struct prefix *prefix)
{
    vec_each (pool, &policy->upf.pools)
        if (prefix_contains(&pool->prefix, prefix) || prefix_contains(prefix, &pool->prefix))
            return pool;
    return NULL;
}

const struct pool *pools_find(const struct policy *policy, const struct prefix *prefix,
                              uint32_t *index)
{
    vec_each (pool, &policy->upf.pools) {
        if (prefix_contains(&pool->prefix, prefix)) {
            *index = pool->first +
                     (uint32_t)(prefix_run(prefix).first - prefix_run(&pool->prefix).first);
            return pool;
        }
    }
    return NULL;
}

struct prefix prefix_of_key(uint64_t key, bool ipv6)
{
    struct prefix address = {.length = ipv6 ? 64 : 32, .ipv6 = ipv6};

    for (unsigned i = address.length / 8U; i--; key >>= 8)
        address.bytes[i] = (uint8_t)key;
    return address;
}
