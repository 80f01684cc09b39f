/* From a flow to its outcome. */
#pragma once

#include "bpf/ims_media.h"
#include "bpf/nat64.h"

_Static_assert((int)FILTER_PINHOLES == CODE_FIRST_PASS && (int)FILTER_ANYTHING <= CODE_EMERGENCY,
               "a cell is its code plus one, and no row has a code between these");

/* By the diagram, and if that does not pass the packet, by what was learned. */
VERIFIED_ONCE __u32 lookup_copy(struct flow_copy *copy, __u32 list)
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

    __u32 code = walk_on(copy, line == LINE_UNSURE ? root : index_ref(packet, line), list);

    if (OUTCOME_PASSES(code) || filter == FILTER_NOTHING)
        return code;
    copy->is_learned = true;

    __u32 learned = judge_by_learned(copy, filter, list);

    return OUTCOME_PASSES(learned) ? learned : code;
}

/* The same, and behind a NAT64 also by the IPv4 address. It uses the copy up. */
INLINE __u32 lookup_tables(struct flow_copy *copy, bool ipv6, __u32 list)
{
    __u32 outcome = lookup_copy(copy, list);

    if (LIKELY(!ipv6 || !may_be_behind_nat64(copy->packet, copy->remote)))
        return outcome;
    outcome = rank_outcome(copy, outcome);
    if (!translate_copy(copy))
        return (__u16)outcome;

    __u32 translated = rank_outcome(copy, lookup_copy(copy, list));

    return (__u16)(translated < outcome ? translated : outcome);
}

INLINE __u32 lookup_both(struct flow_copy *copy, bool ipv6, __u32 list)
{
    __u32 outcome = lookup_tables(copy, ipv6, list);

    return UNLIKELY(is_on_ims_dnn(copy->packet, list)) && !OUTCOME_PASSES(outcome) &&
                   is_ims_media(copy)
               ? OUTCOME_IMS_MEDIA
               : outcome;
}

/* As index_line(), but an address that needs lookup_both() is unsure. */
INLINE __u64 sure_line(struct packet *packet, const __u8 *remote, bool ipv6)
{
    if (!ipv6)
        return index_line(packet, remote, false);

    __u64 method = index_method(packet, true);

    if (LIKELY(method >= INDEX_STRIDES))
        return line_by_ipv6_strides(packet, remote, method);
    return method == INDEX_SEARCH && LIKELY(!may_be_behind_nat64(packet, remote))
               ? line_by_search(packet, remote, true)
               : LINE_UNSURE;
}

/* Whether the address may be of a server whose packets the daemon overhears. Few others say yes. */
INLINE bool may_be_server(struct packet *packet, const __u8 *remote, bool ipv6)
{
    if (UNLIKELY(
            *TABLE_AT(packet, index.servers,
                      LOAD(__u16, ipv6 ? remote + SETTING(packet, index.servers_at) : remote))))
        return true;
    return SETTING(packet, has_named_servers) &&
           filter_value(packet, remote, ipv6) == FILTER_SERVER;
}

/* The same for sure, as far as the index knows. */
INLINE bool is_server(struct packet *packet, const __u8 *remote, bool ipv6)
{
    return sure_line(packet, remote, ipv6) < SETTING(packet, index.first_quiet) ||
           filter_value(packet, remote, ipv6) == FILTER_SERVER;
}

/* A query has a name, and a broadcast or a link-local or multicast destination may be DHCP. */
INLINE bool needs_full_parser(const struct flow_key *flow)
{
    const __u8 *destination = flow->downlink ? flow->local : flow->remote;

    if (flow->protocol == PROTO_UDP && LOAD(__u16, flow->remote_port) == bpf_htons(PORT_DNS))
        return true;
    return flow->ipv6 ? *destination >= 0xfe : LOAD(__u32, destination) == 0xffffffff;
}

/* No cell drops on the DNN "ims", for the sake of ims_media.h. Its pinholes must not pay for that.
 */
INLINE bool may_be_ims_pinhole(struct packet *packet, const struct flow_key *flow, __u64 filter,
                               __u64 list)
{
    return is_on_ims_dnn(packet, list) && filter == FILTER_PINHOLES &&
           !is_server(packet, flow->remote, flow->ipv6);
}

/*
 * Returns whether the index has settled the outcome, which it never does for a server's packets. If
 * not, a thorough outcome is the diagram's, or undecided. `list` is the gateway's switch, or a
 * session's own.
 */
INLINE bool lookup(struct packet *packet, const struct flow_key *flow, __u64 list, bool thorough,
                   __u64 *outcome)
{
    __u64 cell =
        index_cell(packet, sure_line(packet, flow->remote, flow->ipv6), flow->column, list);
    __u64 filter = filter_value(packet, flow->remote, flow->ipv6);

    /* Whether a packet passes cannot be predicted, so that alone takes no branch. */
    *outcome = cell - 1;
    if (LIKELY(cell > filter) ||
        ((LIKELY(cell != CELL_SLOW) || may_be_ims_pinhole(packet, flow, filter, list)) &&
         judge_by_first_slot(packet, flow, filter, list, outcome)))
        return true;
    if (!thorough)
        return false;

    *outcome = OUTCOME_UNDECIDED;
    if (needs_full_parser(flow))
        return false;

    struct flow_copy copy = flow_copied(packet, flow);

    *outcome = lookup_both(&copy, flow->ipv6, (__u32)list);
    return false;
}
