#include "tests/support/unit.h"

#include "bpf/diagram.h"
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
    {"2001:db8::/32", 2, WAY_OTHER},
};

static bool is_sure_to_meet_gate(const char *text)
{
    route_list routes = {0};
    struct route_table table;
    struct prefix address;
    struct error error;

    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        assert_int_equal(prefix_parse(lines[i].prefix, &address, &error), 0);
        vec_push(&routes, (struct route){address, lines[i].metric, lines[i].way});
    }
    route_table_build(&routes, &table);
    vec_free(&routes);
    assert_int_equal(prefix_parse(text, &address, &error), 0);

    AUTO_FREE uint8_t *bytes = table.bytes;
    struct diagram diagram = {bytes, table.roots.size};
    __u64 root = root_of(&table.roots, address.ipv6);

    return row_read(diagram, walk_address(diagram, root, STAGE_REMOTE, address.bytes, address.ipv6),
                    0);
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

RUN(CASE(the_longest_prefix_and_then_the_best_metric_decide), CASE(any_doubt_is_left_to_tc))
