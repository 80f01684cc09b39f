/* The verdict table on a UPF: the same classifier, with each session's own status and list. */
#pragma once

#include "bpf/watch.h"

/* Between two subscribers, either may drop the packet. The one with more to say gives the reason.
 */
INLINE __u32 join_directions(__u32 downlink, __u32 uplink)
{
    bool says_more =
        downlink == CODE_NOT_GATED || (downlink == CODE_INACTIVE && uplink != CODE_NOT_GATED);

    return says_more || !OUTCOME_PASSES(uplink) || uplink == OUTCOME_UNDECIDED ? uplink : downlink;
}

/* Returns whether that is all, as judge_plain() does. If not, a thorough outcome stands unless it
 * is undecided. */
INLINE bool judge_fast(struct packet *packet, const __u8 *ip, bool ipv6, bool downlink,
                       bool thorough, __u64 *outcome)
{
    struct flow_key flow = {.downlink = downlink};
    __u64 column = 0;

    if (address_outcome(packet, ip + subscriber_address_at(ipv6, downlink), ipv6, &column, outcome))
        return LIKELY(!fast_is_with_server(packet, ip, ipv6, downlink, false) &&
                      fast_has_length(packet, ip, ipv6));
    *outcome = OUTCOME_UNDECIDED;
    if (UNLIKELY(!fast_ip(packet, ip, ipv6, thorough, &flow)))
        return false;
    if (LIKELY(lookup(packet, &flow, column, thorough, outcome)) &&
        LIKELY(!SETTING(packet, pools.drops) || OUTCOME_PASSES(*outcome)))
        return true;
    if (SETTING(packet, pools.drops) && !OUTCOME_PASSES(*outcome))
        *outcome = OUTCOME_UNDECIDED;
    return false;
}

INLINE bool open_fast(struct packet *packet, bool is_tunnelled, bool downlink, bool thorough,
                      __u64 *outcome)
{
    const __u8 *ip;

    *outcome = OUTCOME_UNDECIDED;
    if (UNLIKELY(!fast_open(packet, &ip, is_tunnelled, thorough)))
        return false;
    if (LIKELY(opened_is_ip(packet, ip, is_tunnelled, false)))
        return judge_fast(packet, ip, false, downlink, thorough, outcome);
    return LIKELY(opened_is_ip(packet, ip, is_tunnelled, true)) &&
           judge_fast(packet, ip, true, downlink, thorough, outcome);
}

/* The first run, for a program that judges one direction. The verifier leaves one of the four. */
INLINE bool classify_upf_first(struct packet *packet, __u64 *outcome)
{
    bool is_tunnelled = SETTING(packet, pools.tunnelled);
    __u64 directions = SETTING(packet, pools.directions);

    if (directions == GATES_DOWNLINK)
        return is_tunnelled ? open_fast(packet, true, true, false, outcome)
                            : open_fast(packet, false, true, false, outcome);
    watch_uplink(packet);
    if (directions == GATES_UPLINK)
        return is_tunnelled ? open_fast(packet, true, false, false, outcome)
                            : open_fast(packet, false, false, false, outcome);
    return false;
}

#define IS_SETTLED (1U << 31)

/* Returns the outcome, with that flag. In line, Linux 6.12 would follow one direction from every
 * way through the other. */
INLINE __u32 open_thoroughly(struct packet *packet, bool downlink)
{
    __u64 outcome;
    bool is_settled = open_fast(packet, SETTING(packet, pools.tunnelled), downlink, true, &outcome);

    return is_settled ? (__u32)outcome | IS_SETTLED : (__u32)outcome;
}

VERIFIED_ONCE __u32 open_downlink(hook_context *context)
{
    return open_thoroughly((struct packet *)context, true);
}

VERIFIED_ONCE __u32 open_uplink(hook_context *context)
{
    return open_thoroughly((struct packet *)context, false);
}

INLINE __u32 classify_upf_thoroughly(struct packet *packet)
{
    __u32 downlink = SETTING(packet, pools.directions) & GATES_DOWNLINK
                         ? open_downlink((hook_context *)packet)
                         : CODE_NOT_GATED | IS_SETTLED;
    __u32 outcome = downlink & ~IS_SETTLED;

    if (!(SETTING(packet, pools.directions) & GATES_UPLINK) || !OUTCOME_PASSES(outcome) ||
        outcome == OUTCOME_UNDECIDED)
        return downlink;

    __u32 uplink = open_uplink((hook_context *)packet);

    return join_directions(outcome, uplink & ~IS_SETTLED) | (downlink & uplink & IS_SETTLED);
}

INLINE __u32 judge_fully(struct packet *packet, const struct carried *carried, bool downlink)
{
    hook_context *context = (hook_context *)packet;
    __u64 subscriber = subscriber_of(context, carried, downlink);
    __u64 column = 0;
    __u32 outcome = subscriber_outcome(packet, subscriber, &column);

    if (outcome)
        return outcome;
    outcome = judge_carried(packet, carried, column, downlink);
    if (!OUTCOME_PASSES(outcome))
        subscriber_count_drop(packet, subscriber, carried->span.end - carried->span.start);
    return outcome;
}

VERIFIED_ONCE __u32 judge_fully_both(hook_context *context, const struct carried *carried)
{
    if (!carried)
        return CODE_NOT_GATED;

    struct packet *packet = (struct packet *)context;
    __u64 directions = SETTING(packet, pools.directions);
    __u32 outcome =
        directions & GATES_DOWNLINK ? judge_fully(packet, carried, true) : CODE_NOT_GATED;

    if (!(directions & GATES_UPLINK) || !OUTCOME_PASSES(outcome))
        return outcome;
    return join_directions(outcome, judge_fully(packet, carried, false));
}

/* Merged messages cannot be parted here. One subscriber's must not take another's with them, so any
 * that passes lets all pass. */
INLINE __u32 judge_messages(hook_context *context, struct carried *carried)
{
    __u32 outcome = CODE_NOT_EXEMPT;

    ROLLED
    for (int count = 0; count < GTPU_MAX_MERGED; count++) {
        outcome = judge_fully_both(context, carried);
        if (OUTCOME_PASSES(outcome) || AT_XDP ||
            !SETTING((struct packet *)context, pools.tunnelled) ||
            !open_next_message(context, carried))
            break;
    }
    return outcome;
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
        outcome = judge_messages((hook_context *)packet, &carried);
    return carried.is_first_piece ? remember_outer_fragment((hook_context *)packet, outcome)
                                  : outcome;
}

VERIFIED_ONCE __u32 is_overheard(hook_context *context, __u32 downlink)
{
    struct packet *packet = (struct packet *)context;

    return SETTING(packet, pools.directions) & (downlink ? GATES_DOWNLINK : GATES_UPLINK) &&
           direction_is_with_server(packet, downlink);
}

INLINE struct verdict classify_upf(struct packet *packet)
{
    __u64 outcome;

    if (LIKELY(classify_upf_first(packet, &outcome)))
        return (struct verdict){outcome, packet_least_length(packet), false};
    outcome = classify_upf_thoroughly(packet);
    if (outcome & IS_SETTLED)
        return (struct verdict){outcome & ~IS_SETTLED, packet_least_length(packet), false};
    if (outcome == OUTCOME_UNDECIDED)
        outcome = classify_upf_fully(packet);
    for (int downlink = 1;
         downlink >= 0 && SETTING(packet, overhears) && outcome >= SETTING(packet, first_pass);
         downlink--)
        if (is_overheard((hook_context *)packet, (__u32)downlink))
            packet_overhear(packet, downlink);
    return (struct verdict){outcome, packet_length(packet), true};
}
