/* The verdict table on a UPF: the same classifier, with each session's own status and list. */
#pragma once

#include "bpf/subscriber.h"
#include "bpf/tunnel.h"

/* The first fragment of a DNS answer. Until its name has passed, the later ones are dropped. */
#define OUTCOME_ANSWER_IN_PIECES (VIA_FRAGMENT + CODE_ASKS_NAME)

INLINE __u32 subscriber_address_at(bool ipv6, bool downlink)
{
    if (ipv6)
        return downlink ? IPV6_DESTINATION : IPV6_SOURCE;
    return downlink ? IPV4_DESTINATION : IPV4_SOURCE;
}

INLINE struct flow_key flow_reversed(const struct flow_key *flow)
{
    return (struct flow_key){.remote = flow->local,
                             .local = flow->remote,
                             .port_key = (flow->port_key & ~0xffffU) | flow->local_port,
                             .local_port = flow->port_key & 0xffff,
                             .ipv6 = flow->ipv6};
}

/* Between two subscribers, either may drop the packet. The one with more to say gives the reason.
 */
INLINE __u32 join_directions(__u32 downlink, __u32 uplink)
{
    bool says_more =
        downlink == CODE_NOT_GATED || (downlink == CODE_INACTIVE && uplink != CODE_NOT_GATED);

    return says_more || !OUTCOME_PASSES(uplink) || uplink == OUTCOME_UNDECIDED ? uplink : downlink;
}

struct fast_packet {
    const __u8 *ip;
    const __u8 *end;
    __u32 remaining;
    bool ipv6;
};

INLINE __u32 judge_fast(struct packet *packet, const __u8 *tables, struct fast_packet fast,
                        bool downlink)
{
    __u64 subscriber = find_subscriber(
        packet, tables, fast.ip + subscriber_address_at(fast.ipv6, downlink), fast.ipv6);
    struct flow_key flow = {0};
    __u32 column = 0;
    __u32 outcome = subscriber_outcome(packet, tables, subscriber, &column);

    if (outcome)
        return outcome;
    if (UNLIKELY(fast.ipv6 ? !fast_ipv6(fast.ip, fast.end, fast.remaining, &flow)
                           : !fast_ipv4(fast.ip, fast.end, fast.remaining, &flow)))
        return OUTCOME_UNDECIDED;
    if (downlink)
        flow = flow_reversed(&flow);
    outcome = lookup(packet, tables, &flow, column);
    if ((gate_config(packet)->names && outcome == CODE_ASKS_NAME) ||
        (gate_config(packet)->pools.drops && !OUTCOME_PASSES(outcome)))
        return OUTCOME_UNDECIDED;
    return outcome;
}

INLINE __u32 open_fast(struct packet *packet, const __u8 *tables, bool downlink)
{
    const __u8 *ip = packet_start(packet);
    const __u8 *end = packet_end(packet);
    __u32 remaining = packet_least_length(packet);
    __u32 type = fast_link(packet, &ip, end, &remaining);

    if (gate_config(packet)->pools.tunnelled) {
        if (LIKELY(type == TYPE_IPV4))
            type = fast_tunnel(&ip, end, &remaining, false);
        else if (type == TYPE_IPV6)
            type = fast_tunnel(&ip, end, &remaining, true);
    }
    if (type == TYPE_IPV4 && LIKELY(ip + IPV4_SIZE <= end))
        return judge_fast(packet, tables, (struct fast_packet){ip, end, remaining, false},
                          downlink);
    if (type == TYPE_IPV6 && LIKELY(ip + IPV6_SIZE <= end))
        return judge_fast(packet, tables, (struct fast_packet){ip, end, remaining, true}, downlink);
    return OUTCOME_UNDECIDED;
}

/* In line, Linux 6.12 would follow it from every way through the downlink, and give up. */
VERIFIED_ONCE __u32 open_fast_uplink(hook_context *context)
{
    const __u8 *tables = gate_tables((struct packet *)context);

    return tables ? open_fast((struct packet *)context, tables, false) : CODE_NOT_GATED;
}

INLINE __u32 classify_upf_fast(struct packet *packet, const __u8 *tables)
{
    __u32 outcome = gate_config(packet)->pools.directions & GATES_DOWNLINK
                        ? open_fast(packet, tables, true)
                        : CODE_NOT_GATED;

    if (LIKELY(!(gate_config(packet)->pools.directions & GATES_UPLINK)))
        return outcome;
    KEEP(outcome); /* so that the verifier can remove the tests below */
    if (!OUTCOME_PASSES(outcome) || outcome == OUTCOME_UNDECIDED)
        return outcome;
    return join_directions(outcome, open_fast_uplink((hook_context *)packet));
}

/*
 * Each step of the full path is verified once, and all are called from the program's own frame.
 * Linux 6.1 would otherwise follow each from every exit of the fast path; and the deepest chain of
 * calls leaves that frame 128 bytes of the stack, and no room for another.
 */
VERIFIED_ONCE __u64 subscriber_of(hook_context *context, const struct carried *carried,
                                  __u32 downlink)
{
    struct packet *packet = (struct packet *)context;
    const __u8 *tables = gate_tables(packet);
    _Alignas(8) __u8 address[8] = {0};

    if (!carried || !tables)
        return NO_SUBSCRIBER;

    __u32 at = carried->span.start + subscriber_address_at(carried->ipv6, downlink);

    if (carried->ipv6)
        return at + 8 <= carried->span.end && packet_read(packet, at, address, 8)
                   ? find_subscriber(packet, tables, address, true)
                   : NO_SUBSCRIBER;
    return at + 4 <= carried->span.end && packet_read(packet, at, address, 4)
               ? find_subscriber(packet, tables, address, false)
               : NO_SUBSCRIBER;
}

VERIFIED_ONCE __u32 classify_carried(hook_context *context, const struct carried *carried,
                                     __u32 column, __u32 downlink, struct span *query)
{
    if (!carried || !query)
        return CODE_NOT_EXEMPT;

    struct headers headers = headers_of(carried);

    headers.downlink = downlink & 1;
    return classify_ip((struct packet *)context, &headers, column, query,
                       headers.downlink ? OUTCOME_ANSWER_IN_PIECES : CODE_NOT_EXEMPT);
}

VERIFIED_ONCE __u32 classify_carried_query(hook_context *context, const struct span *query,
                                           __u32 column, __u32 downlink)
{
    struct packet *packet = (struct packet *)context;

    return query && gate_config(packet)->names ? classify_query(packet, query, column, downlink & 1)
                                               : CODE_NOT_EXEMPT;
}

VERIFIED_ONCE __u32 remember_answer(hook_context *context, const struct carried *carried,
                                    __u32 outcome)
{
    if (!carried)
        return outcome;

    struct headers headers = headers_of(carried);

    headers.downlink = true;
    if (read_headers((struct packet *)context, &headers))
        fragment_remember((struct packet *)context, &headers, OUTCOME_CODE(outcome));
    return outcome;
}

INLINE __u32 judge_fully(struct packet *packet, const __u8 *tables, const struct carried *carried,
                         bool downlink)
{
    hook_context *context = (hook_context *)packet;
    __u64 subscriber = subscriber_of(context, carried, downlink);
    struct span query = {0};
    __u32 column = 0;
    __u32 outcome = subscriber_outcome(packet, tables, subscriber, &column);

    if (outcome)
        return outcome;
    outcome = classify_carried(context, carried, column, downlink, &query);
    if (outcome == CODE_ASKS_NAME)
        outcome = classify_carried_query(context, &query, column, downlink);
    else if (outcome == OUTCOME_ANSWER_IN_PIECES)
        outcome = remember_answer(context, carried,
                                  classify_carried_query(context, &query, column, downlink));
    if (!OUTCOME_PASSES(outcome))
        subscriber_count_drop(packet, tables, subscriber, carried->span.end - carried->span.start);
    return outcome;
}

INLINE __u32 judge_fully_both(struct packet *packet, const __u8 *tables,
                              const struct carried *carried)
{
    __u32 directions = gate_config(packet)->pools.directions;
    __u32 outcome =
        directions & GATES_DOWNLINK ? judge_fully(packet, tables, carried, true) : CODE_NOT_GATED;

    if (!(directions & GATES_UPLINK) || !OUTCOME_PASSES(outcome))
        return outcome;
    return join_directions(outcome, judge_fully(packet, tables, carried, false));
}

INLINE __u32 classify_upf(struct packet *packet)
{
    const __u8 *tables = gate_tables(packet);

    if (UNLIKELY(!tables))
        return CODE_NOT_GATED;

    __u32 outcome = classify_upf_fast(packet, tables);

    if (LIKELY(outcome != OUTCOME_UNDECIDED))
        return outcome;

    struct carried carried = {0};

    if (!open_link(packet, &carried))
        return CODE_NOT_GATED;
    if (gate_config(packet)->pools.tunnelled)
        outcome = open_tunnel((hook_context *)packet, &carried);
    if (outcome == OUTCOME_UNDECIDED)
        outcome = judge_fully_both(packet, tables, &carried);
    return carried.is_first_piece ? remember_outer_fragment((hook_context *)packet, outcome)
                                  : outcome;
}
