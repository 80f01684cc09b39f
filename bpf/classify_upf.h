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

/* Between two subscribers, either may drop the packet. The one with more to say gives the reason.
 */
INLINE __u32 join_directions(__u32 downlink, __u32 uplink)
{
    bool says_more =
        downlink == CODE_NOT_GATED || (downlink == CODE_INACTIVE && uplink != CODE_NOT_GATED);

    return says_more || !OUTCOME_PASSES(uplink) ? uplink : downlink;
}

struct fast_packet {
    const __u8 *ip;
    const __u8 *end;
    __u64 remaining;
    bool ipv6;
};

INLINE __u32 judge_fast(struct packet *packet, struct fast_packet fast, bool downlink)
{
    struct flow_key flow = {.downlink = downlink};
    __u64 column = 0;
    __u32 outcome = address_outcome(packet, fast.ip + subscriber_address_at(fast.ipv6, downlink),
                                    fast.ipv6, &column);

    if (outcome) {
        bool is_loud =
            SETTING(packet, overhears) &&
            UNLIKELY(!is_quiet(packet, remote_in(fast.ip, fast.ipv6, downlink), fast.ipv6));

        return is_loud ? OUTCOME_LOUD | outcome : outcome;
    }
    if (UNLIKELY(!fast_ip(packet, fast.ip, fast.end, fast.remaining, fast.ipv6, &flow)))
        return OUTCOME_LOUD | OUTCOME_UNDECIDED;
    outcome = lookup(packet, &flow, column);
    if (outcome == (OUTCOME_LOUD | CODE_ASKS_NAME) ||
        (SETTING(packet, pools.drops) && !OUTCOME_PASSES(outcome & ~(__u32)OUTCOME_LOUD)))
        return OUTCOME_LOUD | OUTCOME_UNDECIDED;
    return outcome;
}

INLINE __u32 open_fast(struct packet *packet, bool downlink)
{
    const __u8 *ip = packet_start(packet);
    const __u8 *end = packet_end(packet);
    __u64 remaining = packet_least_length(packet);
    __u64 type = fast_open(packet, &ip, end, &remaining);

    if (LIKELY(type == FAST_IPV4) && LIKELY(ip + IPV4_SIZE <= end))
        return judge_fast(packet, (struct fast_packet){ip, end, remaining, false}, downlink);
    if (type == FAST_IPV6 && LIKELY(ip + IPV6_SIZE <= end))
        return judge_fast(packet, (struct fast_packet){ip, end, remaining, true}, downlink);
    return OUTCOME_LOUD | OUTCOME_UNDECIDED;
}

/* In line, Linux 6.12 would follow it from every way through the downlink, and give up. */
VERIFIED_ONCE __u32 open_fast_uplink(hook_context *context)
{
    return open_fast((struct packet *)context, false);
}

INLINE __u32 classify_upf_fast(struct packet *packet)
{
    __u64 directions = SETTING(packet, pools.directions);

    if (directions == GATES_UPLINK)
        return open_fast_uplink((hook_context *)packet);

    __u32 outcome = open_fast(packet, true);

    if (LIKELY(SETTING(packet, pools.directions) == GATES_DOWNLINK))
        return outcome;
    KEEP(outcome); /* so that the verifier can remove the tests below */
    if (outcome & OUTCOME_LOUD || !OUTCOME_PASSES(outcome))
        return outcome & OUTCOME_LOUD ? OUTCOME_LOUD | OUTCOME_UNDECIDED : outcome;

    __u32 uplink = open_fast_uplink((hook_context *)packet);

    return uplink & OUTCOME_LOUD ? OUTCOME_LOUD | OUTCOME_UNDECIDED
                                 : join_directions(outcome, uplink);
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
    _Alignas(8) __u8 address[8] = {0};

    if (!carried)
        return NO_SUBSCRIBER;

    __u32 at = carried->span.start + subscriber_address_at(carried->ipv6, downlink);

    if (carried->ipv6)
        return at + 8 <= carried->span.end && packet_read(packet, at, address, 8)
                   ? find_subscriber(packet, address, true)
                   : NO_SUBSCRIBER;
    return at + 4 <= carried->span.end && packet_read(packet, at, address, 4)
               ? find_subscriber(packet, address, false)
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

INLINE __u32 judge_fully(struct packet *packet, const struct carried *carried, bool downlink)
{
    hook_context *context = (hook_context *)packet;
    __u64 subscriber = subscriber_of(context, carried, downlink);
    struct span query = {0};
    __u64 column = 0;
    __u32 outcome = subscriber_outcome(packet, subscriber, &column);

    if (outcome)
        return outcome;
    outcome = classify_carried(context, carried, (__u32)column, downlink, &query);
    if (outcome == CODE_ASKS_NAME)
        outcome = classify_query(packet, &query, (__u32)column, downlink);
    else if (outcome == OUTCOME_ANSWER_IN_PIECES)
        outcome = remember_answer(context, carried,
                                  classify_query(packet, &query, (__u32)column, downlink));
    if (!OUTCOME_PASSES(outcome))
        subscriber_count_drop(packet, subscriber, carried->span.end - carried->span.start);
    return outcome;
}

INLINE __u32 judge_fully_both(struct packet *packet, const struct carried *carried)
{
    __u64 directions = SETTING(packet, pools.directions);
    __u32 outcome =
        directions & GATES_DOWNLINK ? judge_fully(packet, carried, true) : CODE_NOT_GATED;

    if (!(directions & GATES_UPLINK) || !OUTCOME_PASSES(outcome))
        return outcome;
    return join_directions(outcome, judge_fully(packet, carried, false));
}

INLINE __u32 classify_upf_fully(struct packet *packet)
{
    struct carried carried = {0};
    __u32 outcome = OUTCOME_UNDECIDED;

    if (!open_link(packet, &carried))
        return CODE_NOT_GATED;
    if (SETTING(packet, pools.tunnelled))
        outcome = open_tunnel((hook_context *)packet, &carried);
    if (outcome == OUTCOME_UNDECIDED)
        outcome = judge_fully_both(packet, &carried);
    return carried.is_first_piece ? remember_outer_fragment((hook_context *)packet, outcome)
                                  : outcome;
}

VERIFIED_ONCE __u32 direction_is_quiet(hook_context *context, __u32 downlink)
{
    return downlink ? carried_is_quiet((struct packet *)context, true)
                    : carried_is_quiet((struct packet *)context, false);
}

INLINE __u32 classify_upf(struct packet *packet)
{
    __u32 outcome = classify_upf_fast(packet);

    if (LIKELY(!(outcome & OUTCOME_LOUD)))
        return outcome;
    outcome &= ~(__u32)OUTCOME_LOUD;
    if (outcome == OUTCOME_UNDECIDED)
        outcome = classify_upf_fully(packet);
    if (!SETTING(packet, overhears) || outcome < SETTING(packet, first_pass))
        return outcome;
    if (SETTING(packet, pools.directions) & GATES_DOWNLINK &&
        !direction_is_quiet((hook_context *)packet, true))
        packet_overhear(packet, true);
    if (SETTING(packet, pools.directions) & GATES_UPLINK &&
        !direction_is_quiet((hook_context *)packet, false))
        packet_overhear(packet, false);
    return outcome;
}
