#include "policy/compile/legend.h"

#include <stdio.h>
#include <string.h>

#include "policy/compile/pools.h"

_Static_assert(sizeof(struct legend) == 27804 && sizeof(struct legend_route) == 19,
               "another shape takes another LEGEND_MAGIC");

static size_t routes_size(const struct policy *policy)
{
    return (policy->upf.max_routes * sizeof(struct legend_route) + 7) & ~(size_t)7;
}

void legend_plan(const struct policy *policy, struct tables *tables)
{
    tables->size += routes_size(policy) + sizeof(struct legend);
}

struct legend *legend_start(const struct policy *policy, const struct tables *tables,
                            uint8_t *block)
{
    size_t offset = tables->size - sizeof(struct legend);
    struct legend *legend = (void *)(block + offset);

    *legend =
        (struct legend){.magic = LEGEND_MAGIC, .routes = (uint32_t)(offset - routes_size(policy))};
    vec_each (pool, &policy->upf.pools)
        legend->pools[legend->pool_count++] =
            (struct legend_pool){pool->prefix, tables->pools.standings + pool->first};
    return legend;
}

/* A standing tells the list but not the network. No network has the country code 000. */
static struct network network_with(struct list_choice list)
{
    if (list.snpn)
        return list.snpn->network;
    if (list.kind == LIST_HOME)
        return (struct network){""};
    return list.kind == LIST_VISITED ? (struct network){"000-00"}
                                     : (struct network){"000-00-00000000000"};
}

void legend_explain(struct legend *legend, const struct policy *policy, uint8_t standing,
                    uint32_t dnn, struct list_choice list)
{
    struct legend_meaning *meaning = &legend->meanings[standing];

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

static bool is_sound_meaning(const struct legend_meaning *meaning)
{
    const struct network *serving = &meaning->serving;
    struct network parsed;
    struct error ignored;

    return memchr(meaning->dnn, '\0', sizeof(meaning->dnn)) &&
           memchr(serving->text, '\0', sizeof(serving->text)) &&
           (!serving->text[0] || network_parse(serving->text, &parsed, &ignored) == 0);
}

static bool is_sound(const struct legend *legend, const uint8_t *block, size_t size)
{
    if (memcmp(legend->magic, LEGEND_MAGIC, sizeof(legend->magic)) != 0 ||
        legend->pool_count > COUNT_OF(legend->pools) ||
        legend->routes + (uint64_t)legend->route_count * sizeof(struct legend_route) > size)
        return false;
    for (const struct legend_pool *pool = legend->pools; pool < legend->pools + legend->pool_count;
         pool++)
        if (!is_sound_prefix(&pool->prefix) ||
            pool->standings + prefix_run(&pool->prefix).count > size)
            return false;
    for (size_t i = 0; i < COUNT_OF(legend->meanings); i++)
        if (!is_sound_meaning(&legend->meanings[i]))
            return false;

    const struct legend_route *routes = (const void *)(block + legend->routes);

    for (size_t i = 0; i < legend->route_count; i++)
        if (!is_sound_prefix(&routes[i].prefix))
            return false;
    return true;
}

const struct legend *legend_find(const uint8_t *block, size_t size)
{
    if (size < sizeof(struct legend) || size % _Alignof(struct legend))
        return NULL;

    const struct legend *legend = (const void *)(block + size - sizeof(struct legend));

    return is_sound(legend, block, size) ? legend : NULL;
}
