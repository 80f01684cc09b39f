#include "policy/compile/recovery.h"

#include <stdio.h>
#include <string.h>

#include "policy/pools.h"

_Static_assert(sizeof(struct recovery) == 27804 && sizeof(struct recovery_route) == 19,
               "another shape takes another RECOVERY_MAGIC");

static size_t routes_size(const struct policy *policy)
{
    return (policy->upf.max_routes * sizeof(struct recovery_route) + 7) & ~(size_t)7;
}

void recovery_plan(const struct policy *policy, struct tables *tables)
{
    tables->size += routes_size(policy) + sizeof(struct recovery);
}

struct recovery *recovery_start(const struct policy *policy, const struct tables *tables,
                                uint8_t *block)
{
    size_t offset = tables->size - sizeof(struct recovery);
    struct recovery *recovery = (void *)(block + offset);

    *recovery = (struct recovery){.magic = RECOVERY_MAGIC,
                                  .routes = (uint32_t)(offset - routes_size(policy))};
    vec_each (pool, &policy->upf.pools)
        recovery->pools[recovery->pool_count++] =
            (struct recovery_pool){pool->prefix, tables->pools.session_states + pool->first};
    return recovery;
}

/* A session state tells the list but not the network. No network has the country code 000. */
static struct network network_with(struct list_choice list)
{
    if (list.snpn)
        return list.snpn->network;
    if (list.kind == LIST_HOME)
        return (struct network){""};
    return list.kind == LIST_VISITED ? (struct network){"000-00"}
                                     : (struct network){"000-00-00000000000"};
}

void recovery_explain(struct recovery *recovery, const struct policy *policy, uint8_t session_state,
                      uint32_t dnn, struct list_choice list)
{
    struct recovery_meaning *meaning = &recovery->meanings[session_state];

    /* With no DNN at all, a session would get its pool's. */
    if (policy->dnns.count)
        snprintf(meaning->dnn, sizeof(meaning->dnn), "%s",
                 dnn ? policy->dnns.at[dnn - 1] : "unlisted");
    meaning->serving = network_with(list);
}

/* One that a pool or a route can have. The byte of the family is not yet known to be a bool. */
static bool is_sound_prefix(const struct prefix *prefix)
{
    uint8_t family;

    memcpy(&family, &prefix->ipv6, sizeof(family));
    if (family > 1 || !prefix->length || prefix->length > (family ? 64 : 32))
        return false;

    struct prefix cut = prefix_cut(*prefix, prefix->length);

    return prefix_same(prefix, &cut);
}

static bool is_sound_meaning(const struct recovery_meaning *meaning)
{
    const struct network *serving = &meaning->serving;
    struct network parsed;
    struct error ignored;

    return memchr(meaning->dnn, '\0', sizeof(meaning->dnn)) &&
           memchr(serving->text, '\0', sizeof(serving->text)) &&
           (!serving->text[0] || network_parse(serving->text, &parsed, &ignored) == 0);
}

static bool is_sound(const struct recovery *recovery, const uint8_t *block, size_t size)
{
    if (memcmp(recovery->magic, RECOVERY_MAGIC, sizeof(recovery->magic)) != 0 ||
        recovery->pool_count > COUNT_OF(recovery->pools) ||
        recovery->routes + (uint64_t)recovery->route_count * sizeof(struct recovery_route) > size)
        return false;
    for (const struct recovery_pool *pool = recovery->pools;
         pool < recovery->pools + recovery->pool_count; pool++)
        if (!is_sound_prefix(&pool->prefix) ||
            pool->session_states + prefix_run(&pool->prefix).count > size)
            return false;
    for (size_t i = 0; i < COUNT_OF(recovery->meanings); i++)
        if (!is_sound_meaning(&recovery->meanings[i]))
            return false;

    const struct recovery_route *routes = (const void *)(block + recovery->routes);

    for (size_t i = 0; i < recovery->route_count; i++)
        if (!is_sound_prefix(&routes[i].prefix))
            return false;
    return true;
}

const struct recovery *recovery_find(const uint8_t *block, size_t size)
{
    if (size < sizeof(struct recovery) || size % _Alignof(struct recovery))
        return NULL;

    const struct recovery *recovery = (const void *)(block + size - sizeof(struct recovery));

    return is_sound(recovery, block, size) ? recovery : NULL;
}
