#include "policy/compile/route_table.h"

#include <string.h>

#include "policy/compile/diagram.h"

/* The highest tag wins: the longest prefix, and at equal length the doubt. */
#define TAG(length, sure) ((uint32_t)(length) << 1 | !(sure))
#define BEFORE_ALL_ROUTES 129

static void fill_row(const void *context, const uint32_t *tags, size_t count, uint8_t *row)
{
    uint32_t best = 0;

    (void)context;
    for (size_t i = 0; i < count; i++)
        if (tags[i] > best)
            best = tags[i];
    *row = count && best % 2 == 0;
}

static int by_prefix_and_metric(const void *left, const void *right)
{
    const struct route *a = left;
    const struct route *b = right;
    int order = memcmp(&a->prefix, &b->prefix, sizeof(a->prefix));

    return order ? order : ORDER(a->metric, b->metric);
}

/* IPv6 turns to a worse metric by itself when a router stops answering or a route expires. */
static bool can_be_used(const struct route *route, const struct route *best)
{
    return route->metric == best->metric || route->way == WAY_THIS_HOST ||
           (route->prefix.ipv6 && route->way == WAY_OTHER);
}

static void add_never_routed(route_list *routes)
{
    static const struct prefix never[] = {
        {{0}, 8, false},   {{127}, 8, false}, {{169, 254}, 16, false},
        {{224}, 4, false}, {{0}, 8, true},
    };

    for (size_t i = 0; i < COUNT_OF(never); i++)
        vec_push(routes, (struct route){never[i], UINT32_MAX, WAY_THIS_HOST});
}

void route_table_build(route_list *routes, struct route_table *table)
{
    struct diagram_builder builder = {.row_size = 1, .fill_row = fill_row};
    number_list rules[2] = {0};
    const struct route *best = NULL;

    add_never_routed(routes);
    vec_sort(routes, by_prefix_and_metric);
    block_init(&builder.block, routes->count);
    vec_each (route, routes) {
        unsigned length = route->way == WAY_THIS_HOST ? BEFORE_ALL_ROUTES : route->prefix.length;
        test_list tests = {0};

        if (!best || memcmp(&best->prefix, &route->prefix, sizeof(route->prefix)) != 0)
            best = route;
        if (!can_be_used(route, best))
            continue;
        diagram_test_prefix(&builder, STAGE_REMOTE, &route->prefix,
                            diagram_tag(&builder, TAG(length, route->way == WAY_GATED)), &tests);
        vec_push(&rules[route->prefix.ipv6], diagram_rule(&builder, &tests));
    }
    table->roots.ipv4 = diagram_build(&builder, &rules[0]);
    table->roots.ipv6 = diagram_build(&builder, &rules[1]);
    table->roots.size = (uint32_t)block_size(&builder.block);
    table->bytes = block_take(&builder.block, table->roots.size + TABLES_SLACK);
    diagram_builder_free(&builder);
    vec_free(&rules[0]);
    vec_free(&rules[1]);
}
