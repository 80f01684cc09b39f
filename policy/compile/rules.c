#include "policy/compile/rules.h"

#include "bpf/wire.h"
#include "policy/fields.h"

#define NO_RULE UINT32_MAX

/* A flow as one kind of packet meets it. */
struct view {
    const struct flow *flow;
    uint32_t tag;
    bool ipv6;
    bool orphans;
    bool has_first_port;
    bool is_before_nat; /* the mark stands for `local`: see lan.h */
};

static uint32_t rule_of_ranges(struct diagram_builder *builder, enum stage stage,
                               const range_list *ranges, uint32_t next)
{
    test_list tests = {0};

    vec_each (range, ranges)
        vec_push(&tests, (struct test){range->first, range->last, next, stage});
    return tests.count ? diagram_rule(builder, &tests) : next;
}

/* The rule for the device's address and the mark, or NO_RULE if none of that family can match. */
static uint32_t rule_of_device(struct diagram_builder *builder, const struct view *view, bool ipv6)
{
    const struct flow *flow = view->flow;
    uint32_t rule = diagram_tag(builder, view->tag);
    test_list tests = {0};

    if (view->is_before_nat)
        return rule_of_ranges(builder, STAGE_MARK, &flow->lan_marks, rule);
    rule = rule_of_ranges(builder, STAGE_MARK,
                          flow->gate_marks.count ? &flow->gate_marks : &flow->marks, rule);
    vec_each (prefix, &flow->local)
        if (prefix->ipv6 == ipv6)
            diagram_test_prefix(builder, STAGE_LOCAL, prefix, rule, &tests);
    if (!tests.count)
        return flow->local.count ? NO_RULE : rule;
    return diagram_rule(builder, &tests);
}

static bool names_icmp(const struct flow *flow)
{
    vec_each (range, &flow->protocols)
        if (range->first == PROTO_ICMP)
            return true;
    return false;
}

/*
 * The rule for the fields that come after the remote port, or NO_RULE if none can match. An IPv4
 * rule also serves the IPv6 packets that a NAT64 will translate. For a flow with any remote the
 * IPv6 rule does that, but for ICMP.
 */
static uint32_t rule_of_local(struct diagram_builder *builder, const struct view *view)
{
    const struct flow *flow = view->flow;
    uint32_t own = rule_of_device(builder, view, view->ipv6);
    test_list tests = {0};

    if (view->ipv6 || !flow->local.count)
        return own;

    uint32_t translated = flow->remote.count || flow->hosts.count || names_icmp(flow)
                              ? rule_of_device(builder, view, true)
                              : NO_RULE;

    if (own != NO_RULE)
        vec_push(&tests, (struct test){false, false, own, STAGE_TRANSLATED});
    if (translated != NO_RULE)
        vec_push(&tests, (struct test){true, true, translated, STAGE_TRANSLATED});
    return tests.count ? diagram_rule(builder, &tests) : NO_RULE;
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
    }
    if (view->ipv6 || !names_icmp(view->flow))
        return;
    for (uint32_t port = ICMPV6_TRANSLATED; port <= all.last; port += PORT_UNKNOWN)
        test_keys(tests, PROTO_ICMPV6, (struct range){port, port}, next);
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

/* With no prefixes, any remote matches. */
static uint32_t rule_of_remotes(struct diagram_builder *builder, const prefix_list *remotes,
                                uint32_t next)
{
    test_list tests = {0};

    vec_each (remote, remotes)
        diagram_test_prefix(builder, STAGE_REMOTE, remote, next, &tests);
    builder->work += tests.count;
    return tests.count ? diagram_rule(builder, &tests) : next;
}

/* The tests of the port lead on to at most two rules, one for packets with a port and one for those
 * without. */
static uint32_t rule_with_first_port(struct diagram_builder *builder, const prefix_list *remotes,
                                     test_list *tests, uint32_t last)
{
    uint32_t to_last = rule_of_remotes(builder, remotes, last);
    uint32_t to_other = NO_RULE;

    vec_each (test, tests) {
        if (test->next != last && to_other == NO_RULE)
            to_other = rule_of_remotes(builder, remotes, test->next);
        test->next = test->next == last ? to_last : to_other;
        test->stage = STAGE_FIRST_PORT;
    }
    return tests->count ? diagram_rule(builder, tests) : to_last;
}

static void add_one_rule(struct diagram_builder *builder, const struct view *view,
                         const prefix_list *remotes, number_list rules[2])
{
    uint32_t rule = diagram_overflowed(builder) ? NO_RULE : rule_of_local(builder, view);
    test_list tests = {0};

    if (rule == NO_RULE)
        return;
    if (has_ports(view->flow))
        test_ports(builder, view, rule, &tests);
    else
        test_portless(view, rule, &tests);
    builder->work += tests.count + view->flow->local.count + view->flow->marks.count +
                     view->flow->gate_marks.count + view->flow->lan_marks.count +
                     view->flow->local_ports.count;
    if (view->has_first_port)
        rule = rule_with_first_port(builder, remotes, &tests, rule);
    else
        rule =
            rule_of_remotes(builder, remotes, tests.count ? diagram_rule(builder, &tests) : rule);
    vec_push(&rules[view->ipv6], rule);
}

static void add_rule(struct diagram_builder *builder, const struct view *view,
                     const prefix_list *remotes, number_list rules[2])
{
    struct view before_nat = *view;

    before_nat.is_before_nat = true;
    add_one_rule(builder, view, remotes, rules);
    if (view->flow->lan_marks.count)
        add_one_rule(builder, &before_nat, remotes, rules);
}

void rules_for_prefixes(struct diagram_builder *builder, const struct tagged_flow *tagged,
                        number_list rules[2])
{
    const struct flow *flow = tagged->flow;

    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        struct view view = {.flow = flow,
                            .tag = tagged->tag,
                            .ipv6 = ipv6,
                            .orphans = tagged->orphans,
                            .has_first_port = tagged->has_first_port};
        bool is_for_all = !flow->remote.count && !flow->hosts.count;
        prefix_list remotes = {0};

        vec_each (remote, &flow->remote) {
            is_for_all |= remote->ipv6 == ipv6 && !remote->length;
            if (remote->ipv6 == ipv6 && remote->length)
                vec_push(&remotes, *remote);
        }
        if (remotes.count)
            add_rule(builder, &view, &remotes, rules);
        view.orphans &= !has_ports(flow);
        if (is_for_all)
            add_rule(builder, &view, &(prefix_list){0}, rules);
        vec_free(&remotes);
    }
}

void rules_for_host(struct diagram_builder *builder, const struct tagged_flow *tagged,
                    number_list rules[2])
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        struct view view = {
            .flow = tagged->flow, .tag = tagged->tag, .ipv6 = ipv6, .orphans = tagged->orphans};

        add_rule(builder, &view, &(prefix_list){0}, rules);
    }
}
