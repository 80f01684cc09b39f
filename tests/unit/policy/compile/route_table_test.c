#include "tests/support/unit.h"

#include "policy/compile/route_table.h"

struct line {
    const char *prefix;
    uint32_t metric;
    enum route_way way;
};

static const struct line lines[] = {
    {"0.0.0.0/0", 100, WAY_GATED},   {"0.0.0.0/0", 200, WAY_OTHER},
    {"10.0.0.0/8", 0, WAY_OTHER},    {"10.1.0.0/16", 0, WAY_GATED},
    {"10.1.2.0/24", 0, WAY_GATED},   {"10.1.2.0/23", 0, WAY_THIS_HOST},
    {"192.0.2.0/24", 5, WAY_GATED},  {"192.0.2.0/24", 5, WAY_OTHER},
    {"::/0", 100, WAY_GATED},        {"2001:db8::/32", 1, WAY_GATED},
    {"2001:db8::/32", 2, WAY_OTHER}, {"2001:db9:1::1/128", 0, WAY_THIS_HOST},
};

static struct route_trie trie;

static struct prefix parsed(const char *text)
{
    struct prefix prefix;
    struct error error;

    assert_int_equal(prefix_parse(text, &prefix, &error), 0);
    return prefix;
}

static bool is_sure(struct prefix address)
{
    return route_is_sure(&trie, address.bytes, address.ipv6);
}

static bool is_sure_to_meet_gate(const char *text)
{
    route_list routes = {0};

    for (size_t i = 0; i < COUNT_OF(lines); i++)
        vec_push(&routes, (struct route){parsed(lines[i].prefix), lines[i].metric, lines[i].way});
    assert_true(route_trie_fill(&trie, &routes));
    vec_free(&routes);
    return is_sure(parsed(text));
}

static uint8_t random_byte(void)
{
    static uint32_t state = 1;

    state = state * 1664525 + 1013904223;
    return (uint8_t)(state >> 24);
}

/* With few values in a byte, the prefixes nest. */
static struct prefix random_address(bool ipv6, uint8_t mask)
{
    struct prefix address = {{32}, ipv6 ? 128 : 32, ipv6};

    for (int i = 1; i < ROUTE_DEPTH(ipv6); i++)
        address.bytes[i] = random_byte() & mask;
    return address;
}

static bool longest_match_is_gated(const route_list *routes, const struct prefix *address)
{
    int longest = -1;
    bool is_gated = false;

    vec_each (route, routes) {
        if (!prefix_contains(&route->prefix, address) || route->prefix.length < longest)
            continue;
        is_gated = route->way == WAY_GATED && (is_gated || route->prefix.length > longest);
        longest = route->prefix.length;
    }
    return is_gated;
}

/* Returns whether the trie had nodes enough. If not, it may only err towards TC. */
static bool check_random_routes(size_t count, uint8_t mask)
{
    route_list routes = {0};
    route_list copy = {0};

    for (size_t i = 0; i < count; i++) {
        bool ipv6 = i % 2;
        unsigned length = 7 + random_byte() % (8U * ROUTE_DEPTH(ipv6) - 6);
        struct route route = {prefix_cut(random_address(ipv6, mask), length), 0,
                              random_byte() % 3 ? WAY_GATED : WAY_OTHER};

        vec_push(&routes, route);
        vec_push(&copy, route);
    }

    bool is_whole = route_trie_fill(&trie, &copy);

    for (size_t i = 0; i < 2000; i++) {
        struct prefix address =
            i % 2 ? random_address(i % 4 == 1, mask) : routes.at[i / 2 % count].prefix;

        address.length = address.ipv6 ? 128 : 32;
        if (is_whole || is_sure(address))
            assert_int_equal(is_sure(address), longest_match_is_gated(&routes, &address));
    }
    vec_free(&routes);
    vec_free(&copy);
    return is_whole;
}

TEST(the_longest_prefix_and_then_the_best_metric_decide)
{
    assert_true(is_sure_to_meet_gate("203.0.113.1"));
    assert_false(is_sure_to_meet_gate("10.2.0.1"));
    assert_true(is_sure_to_meet_gate("10.1.0.1"));
    assert_true(is_sure_to_meet_gate("2001:db9::1"));
}

TEST(any_doubt_is_left_to_tc)
{
    assert_false(is_sure_to_meet_gate("10.1.2.1"));    /* the local table comes first */
    assert_false(is_sure_to_meet_gate("192.0.2.1"));   /* equal metrics */
    assert_false(is_sure_to_meet_gate("2001:db8::1")); /* IPv6 may fail over by itself */
    assert_false(is_sure_to_meet_gate("224.0.0.251"));
}

TEST(an_ipv6_64_is_sure_only_as_a_whole)
{
    assert_false(is_sure_to_meet_gate("2001:db9:1::2"));
    assert_true(is_sure_to_meet_gate("2001:db9:1:1::2"));
}

TEST(each_rewriting_equals_a_plain_search)
{
    for (size_t count = 1; count < 140; count += 2)
        assert_true(check_random_routes(count, 0x81));
}

TEST(a_full_trie_is_never_wrong)
{
    assert_false(check_random_routes(6000, 0xff));
}

TEST(a_walk_that_meets_a_rewriting_is_unsure)
{
    assert_true(is_sure_to_meet_gate("10.1.0.1"));

    uint16_t old_root = trie.cells[0][10];

    assert_true(is_sure_to_meet_gate("10.1.0.1"));
    trie.cells[0][10] = old_root;
    assert_false(is_sure(parsed("10.1.0.1")));
}

RUN(CASE(the_longest_prefix_and_then_the_best_metric_decide), CASE(any_doubt_is_left_to_tc),
    CASE(an_ipv6_64_is_sure_only_as_a_whole), CASE(each_rewriting_equals_a_plain_search),
    CASE(a_full_trie_is_never_wrong), CASE(a_walk_that_meets_a_rewriting_is_unsure))
