#include "policy/compile/route_table.h"

#include <string.h>

/* The highest rank wins: the longest prefix, and at equal length the doubt. */
#define RANK(length, sure) ((unsigned)((length) + 1) << 1 | !(sure))
#define RANK_IS_SURE(rank) ((rank) % 2 == 0)
#define RANK_OF_NO_ROUTE 1U
#define RANK_OF_THIS_HOST RANK(129, false)

/* The addresses that one node decides. */
struct subtree {
    const struct route *first; /* the routes that lie inside, sorted */
    const struct route *end;
    unsigned rank; /* of the best route that covers it all */
    unsigned depth;
};

struct filling {
    struct route_trie *trie;
    VEC(struct subtree) nodes; /* by number, which is breadth first */
    bool is_whole;
};

static int by_prefix_and_metric(const void *left, const void *right)
{
    const struct route *a = left;
    const struct route *b = right;
    int order = ORDER(a->prefix.ipv6, b->prefix.ipv6);

    if (!order)
        order = memcmp(&a->prefix, &b->prefix, sizeof(a->prefix));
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
        {{224}, 4, false}, {{0}, 16, true}, /* 64:ff9b:: is routed */
    };

    for (size_t i = 0; i < COUNT_OF(never); i++)
        vec_push(routes, (struct route){never[i], UINT32_MAX, WAY_THIS_HOST});
}

static void keep_usable(route_list *routes)
{
    struct route best = {0};
    size_t kept = 0;

    vec_each (route, routes) {
        if (!kept || !prefix_same(&best.prefix, &route->prefix))
            best = *route;
        if (can_be_used(route, &best))
            routes->at[kept++] = *route;
    }
    routes->count = kept;
}

static unsigned rank_of(const struct route *route)
{
    return route->way == WAY_THIS_HOST ? RANK_OF_THIS_HOST
                                       : RANK(route->prefix.length, route->way == WAY_GATED);
}

static bool has_exception(const struct subtree *subtree)
{
    for (const struct route *route = subtree->first; route < subtree->end; route++)
        if (rank_of(route) > subtree->rank &&
            RANK_IS_SURE(rank_of(route)) != RANK_IS_SURE(subtree->rank))
            return true;
    return false;
}

/* What the cell above the subtree leads to. */
static uint16_t add_subtree(struct filling *filling, const struct subtree *subtree)
{
    if (!has_exception(subtree))
        return RANK_IS_SURE(subtree->rank) ? ROUTE_SURE : ROUTE_UNSURE;
    if (subtree->depth == ROUTE_DEPTH(subtree->first->prefix.ipv6))
        return ROUTE_UNSURE;
    if (filling->nodes.count == ROUTE_NODES) {
        filling->is_whole = false;
        return ROUTE_UNSURE;
    }
    vec_push(&filling->nodes, *subtree);
    return (uint16_t)(filling->nodes.count - 1);
}

/* A route that ends in this node covers some cells. A longer one lies below one cell. */
static void divide(const struct subtree *node, struct subtree below[ROUTE_FANOUT])
{
    unsigned bits = 8 * (node->depth + 1);

    for (size_t byte = 0; byte < ROUTE_FANOUT; byte++)
        below[byte] = (struct subtree){node->end, node->end, node->rank, node->depth + 1};
    for (const struct route *route = node->first; route < node->end; route++) {
        size_t byte = route->prefix.bytes[node->depth];

        if (route->prefix.length > bits) {
            if (route < below[byte].first)
                below[byte].first = route;
            below[byte].end = route + 1;
            continue;
        }
        for (size_t end = byte + (1U << (bits - route->prefix.length)); byte < end; byte++)
            if (rank_of(route) > below[byte].rank)
                below[byte].rank = rank_of(route);
    }
}

static void fill_node(struct filling *filling, size_t number)
{
    struct subtree below[ROUTE_FANOUT];

    divide(&filling->nodes.at[number], below);
    for (size_t byte = 0; byte < ROUTE_FANOUT; byte++) {
        uint16_t cell = add_subtree(filling, &below[byte]);

        if (number >= ROUTE_ROOTS || cell >= ROUTE_ROOTS)
            cell |= filling->trie->edition;
        __atomic_store_n(&filling->trie->cells[number][byte], cell, __ATOMIC_RELAXED);
    }
}

bool route_trie_fill(struct route_trie *trie, route_list *routes)
{
    struct filling filling = {.trie = trie, .is_whole = true};

    add_never_routed(routes);
    vec_each (route, routes)
        route->prefix = prefix_cut(route->prefix, route->prefix.length);
    vec_sort(routes, by_prefix_and_metric);
    keep_usable(routes);

    const struct route *end = routes->at + routes->count;
    const struct route *first_ipv6 = routes->at;

    while (first_ipv6 < end && !first_ipv6->prefix.ipv6)
        first_ipv6++;
    vec_push(&filling.nodes, (struct subtree){routes->at, first_ipv6, RANK_OF_NO_ROUTE, 0});
    vec_push(&filling.nodes, (struct subtree){first_ipv6, end, RANK_OF_NO_ROUTE, 0});
    trie->edition = (uint16_t)(trie->edition + ROUTE_NODES);
    for (size_t number = 0; number < filling.nodes.count; number++)
        fill_node(&filling, number);
    vec_free(&filling.nodes);
    return filling.is_whole;
}
