#include "policy/compile/pools.h"

#include "policy/compile/recovery.h"

#define ALIGNED(offset) (((offset) + 63) & ~(size_t)63)

static struct pool_range range_of(const struct pool *pool)
{
    struct run run = prefix_run(&pool->prefix);

    return (struct pool_range){run.first, (uint32_t)run.count, pool->first};
}

void pools_plan(const struct policy *policy, struct tables *tables)
{
    const struct upf *upf = &policy->upf;
    struct pools_place *place = &tables->pools;

    size_t counts[2] = {0};

    vec_each (pool, &upf->pools) {
        struct pool_range range = range_of(pool);

        if (++counts[pool->prefix.ipv6] > 1U << place->steps)
            place->steps++;
        if (range.count > place->largest[0].count && range.count > place->largest[1].count) {
            place->usual =
                pools_active_state(policy, pool->dnn, (struct list_choice){.kind = LIST_HOME});
            place->usual_column = pool->dnn * tables->lists + LIST_HOME;
        }
        if (range.count > place->largest[pool->prefix.ipv6].count)
            place->largest[pool->prefix.ipv6] = range;
    }
    place->addresses = upf->addresses;
    place->head = (uint32_t)ALIGNED(tables->size);
    place->session_states = (uint32_t)ALIGNED(place->head + sizeof(struct pools_head));
    place->state_cache = (uint32_t)ALIGNED(place->session_states + upf->addresses);
    tables->size = ALIGNED(place->state_cache + upf->addresses / 4 + 1);
    if (upf->session_counters) {
        place->drops = (uint32_t)tables->size;
        tables->size += (upf->addresses + tables->learned.slots) * sizeof(struct counter);
    }
    if (upf->watches_uplink) {
        place->watched = (uint32_t)tables->size;
        tables->size = ALIGNED(tables->size + (upf->addresses + tables->learned.slots) / 8 + 1);
    }
    recovery_plan(policy, tables);
}

struct recovery *pools_write(const struct policy *policy, const struct tables *tables,
                             uint8_t *block)
{
    struct pools_head *head = (void *)(block + tables->pools.head);
    struct recovery *recovery = recovery_start(policy, tables, block);
    size_t counts[2] = {0};

    for (uint32_t dnn = 0; dnn <= policy->dnns.count; dnn++) {
        for (size_t i = 0; i < pools_list_count(policy); i++) {
            struct list_choice list = pools_list_at(policy, i);
            uint8_t session_state = pools_active_state(policy, dnn, list);

            head->columns[session_state] =
                dnn * tables->lists + numbering_list(&tables->numbering, list);
            recovery_explain(recovery, policy, session_state, dnn, list);
        }
    }

    vec_each (pool, &policy->upf.pools)
        head->pools[pool->prefix.ipv6][counts[pool->prefix.ipv6]++] = range_of(pool);
    for (size_t ipv6 = 0; ipv6 < 2; ipv6++)
        for (size_t i = counts[ipv6]; i > 0 && i < POOL_LIMIT; i++)
            head->pools[ipv6][i] = head->pools[ipv6][i - 1];
    return recovery;
}
