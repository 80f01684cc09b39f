/* From a flow to its outcome. */
#pragma once

#include "bpf/learned.h"

_Static_assert((int)FILTER_PINHOLES == CODE_FIRST_PASS && (int)FILTER_BOTH <= CODE_EMERGENCY,
               "a cell is its code plus one, and no row has a code between these");

/* By the diagram, and if that does not pass the packet, by what was learned. */
VERIFIED_ONCE __u32 lookup_copy(const struct flow_copy *copy, __u32 list)
{
    if (!copy)
        return CODE_NOT_EXEMPT;

    struct packet *packet = copy->packet;
    __u64 line = LINE_UNSURE;
    __u64 filter;
    __u64 root;

    if (copy->ipv6) {
        line = index_line(packet, copy->remote, true);
        filter = filter_value(packet, copy->remote, true);
        root = SETTING(packet, policy.ipv6);
    } else {
        line = index_line(packet, copy->remote, false);
        filter = filter_value(packet, copy->remote, false);
        root = SETTING(packet, policy.ipv4);
    }

    __u32 code =
        finish_walk(copy, line == LINE_UNSURE ? (__u32)root : index_ref(packet, line), list);

    if (OUTCOME_PASSES(code) || filter == FILTER_NOTHING)
        return code;

    __u32 learned = judge_by_learned(copy, filter, list);

    return OUTCOME_PASSES(learned) ? learned : code;
}

/* Whether the address is sure to be of no server whose packets the daemon overhears. */
INLINE bool is_quiet(struct packet *packet, const __u8 *remote, bool ipv6)
{
    if (UNLIKELY(index_line(packet, remote, ipv6) < SETTING(packet, index.first_quiet)))
        return false;
    return !SETTING(packet, has_named_servers) ||
           filter_value(packet, remote, ipv6) != FILTER_SERVER;
}

/* A broadcast, or a link-local or multicast destination, may be DHCP. */
INLINE bool may_be_for_link(const struct flow_key *flow)
{
    const __u8 *destination = flow->downlink ? flow->local : flow->remote;

    return flow->ipv6 ? *destination >= 0xfe : LOAD(__u32, destination) == 0xffffffff;
}

/*
 * `list` is the gateway's switch. It is an argument so that a session's own can take its place.
 * What the index does not settle has OUTCOME_LOUD, and may be undecided.
 */
INLINE __u32 lookup(struct packet *packet, const struct flow_key *flow, __u64 list)
{
    __u64 cell =
        index_cell(packet, index_line(packet, flow->remote, flow->ipv6), flow->column, list);
    __u64 filter = filter_value(packet, flow->remote, flow->ipv6);

    /* Whether a packet passes cannot be predicted, so that alone takes no branch. */
    if (LIKELY(cell > filter))
        return (__u32)cell - 1;

    __u32 outcome = cell == CELL_SLOW
                        ? OUTCOME_UNDECIDED
                        : judge_by_first_slot(packet, flow, filter, (__u32)cell - 1, list);

    if (LIKELY(outcome != OUTCOME_UNDECIDED))
        return outcome;
    if (may_be_for_link(flow))
        return OUTCOME_LOUD | OUTCOME_UNDECIDED;

    struct flow_copy copy = flow_copied(packet, flow);

    return OUTCOME_LOUD | lookup_copy(&copy, (__u32)list);
}
