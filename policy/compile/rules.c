#include "policy/compile/rules.h"

#include "bpf/wire.h"
#include "policy/fields.h"

#define NO_RULE UINT32_MAX

/* A flow as one kind of packet meets it. */
struct view {
    const struct flow *flow;
    uint32_t tag;
    bool ipv6;
    bool translated; /* IPv6 packets to the flow's IPv4 remotes, behind the NAT64 */
    bool orphans;
};

static uint32_t rule_of_ranges(struct diagram_builder *builder, enum stage stage,
                               const range_list *ranges, uint32_t next)
{
    test_list tests = {0};

    vec_each (range, ranges)
        vec_push(&tests, (struct test){range->first, range->last, next, stage});
    return tests.count ? diagram_rule(builder, &tests) : next;
}

/* The rule for the fields that come after the remote port, or NO_RULE if none can match. */
static uint32_t rule_of_local(struct diagram_builder *builder, const struct view *view)
{
    const struct flow *flow = view->flow;
    uint32_t rule = diagram_tag(builder, view->tag);
    test_list tests = {0};

    rule = rule_of_ranges(builder, STAGE_MARK, &flow->marks, rule);
    vec_each (prefix, &flow->local)
        if (prefix->ipv6 == view->ipv6)
            diagram_test_prefix(builder, STAGE_LOCAL, prefix, rule, &tests);
    if (!tests.count)
        return flow->local.count ? NO_RULE : rule;
    return diagram_rule(builder, &tests);
}

static void test_keys(test_list *tests, uint32_t protocol, struct range ports, uint32_t next)
{
    vec_push(tests, (struct test){PORT_KEY(protocol, ports.first), PORT_KEY(protocol, ports.last),
                                  next, STAGE_PORT});
}

static void test_portless(const struct view *view, uint32_t next, test_list *tests)
{
    struct range all = {0, view->orphans ? PORT_KEY(1, 0) - 1 : UINT16_MAX};

    vec_each (range, &view->flow->protocols) {
        test_keys(tests, range->first, all, next);
        tests->at[tests->count - 1].last = PORT_KEY(range->last, all.last);
        if (view->translated && range->first == PROTO_ICMP)
            test_keys(tests, PROTO_ICMPV6, all, next);
    }
}

static void test_ports(struct diagram_builder *builder, const struct view *view, uint32_t next,
                       test_list *tests)
{
    static const uint32_t protocols[] = {PROTO_TCP, PROTO_UDP, PROTO_DCCP, PROTO_SCTP,
                                         PROTO_UDPLITE};
    const struct flow *flow = view->flow;
    uint32_t local = rule_of_ranges(builder, STAGE_LOCAL_PORT, &flow->local_ports, next);

    for (size_t i = 0; i < COUNT_OF(protocols); i++) {
        if (!range_list_has(&flow->protocols, protocols[i]))
            continue;
        vec_each (range, &flow->ports)
            test_keys(tests, protocols[i], *range, local);
        if (!flow->ports.count)
            test_keys(tests, protocols[i], (struct range){0, UINT16_MAX}, local);
        if (view->orphans)
            test_keys(tests, protocols[i], (struct range){PORT_UNKNOWN, PORT_UNKNOWN}, next);
    }
}

static bool has_ports(const struct flow *flow)
{
    return flow->ports.count || flow->local_ports.count;
}

/* Adds the flow for one remote prefix. */
static void add_rule(struct diagram_builder *builder, const struct view *view,
                     const struct prefix *remote, number_list rules[2])
{
    uint32_t rule = rule_of_local(builder, view);
    test_list tests = {0};

    if (rule == NO_RULE)
        return;
    if (has_ports(view->flow))
        test_ports(builder, view, rule, &tests);
    else
        test_portless(view, rule, &tests);
    builder->work += tests.count + view->flow->local.count + view->flow->marks.count +
                     view->flow->local_ports.count;
    if (tests.count)
        rule = diagram_rule(builder, &tests);
    if (remote->length) {
        diagram_test_prefix(builder, STAGE_REMOTE, remote, rule, &tests);
        rule = diagram_rule(builder, &tests);
    }
    vec_push(&rules[view->ipv6], rule);
}

static void add_remote(struct diagram_builder *builder, const struct tagged_flow *tagged,
                       const struct prefix *nat64, const struct prefix *remote,
                       number_list rules[2])
{
    struct view view = {
        .flow = tagged->flow,
        .tag = tagged->tag,
        .ipv6 = remote->ipv6,
        .orphans = tagged->orphans && (remote->length || !has_ports(tagged->flow)),
    };

    if (diagram_overflowed(builder))
        return;
    add_rule(builder, &view, remote, rules);
    if (nat64->length && !remote->ipv6) {
        struct prefix translated = prefix_translate(nat64, remote);

        view.ipv6 = view.translated = true;
        add_rule(builder, &view, &translated, rules);
    }
}

void rules_for_prefixes(struct diagram_builder *builder, const struct tagged_flow *tagged,
                        const struct prefix *nat64, number_list rules[2])
{
    const struct flow *flow = tagged->flow;

    vec_each (remote, &flow->remote)
        add_remote(builder, tagged, nat64, remote, rules);
    for (int ipv6 = 0; ipv6 <= 1 && !flow->remote.count && !flow->hosts.count; ipv6++)
        add_remote(builder, tagged, nat64, &(struct prefix){.ipv6 = ipv6}, rules);
}

void rules_for_host(struct diagram_builder *builder, const struct tagged_flow *tagged,
                    number_list rules[2])
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        struct view view = {
            .flow = tagged->flow, .tag = tagged->tag, .ipv6 = ipv6, .orphans = tagged->orphans};

        add_rule(builder, &view, &(struct prefix){.ipv6 = ipv6}, rules);
    }
}
