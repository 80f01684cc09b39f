/* The verdict table: from a packet to its outcome. The one source of XDP, TC and native. */
#pragma once

#include "bpf/control.h"
#include "bpf/dns.h"
#include "bpf/fast_path.h"
#include "bpf/fragment.h"

/* Looks a parsed packet up; with `reply`, the packet that would answer it. */
OUT_OF_LINE __u32 lookup_headers(struct packet *packet, const struct headers *headers, __u32 list,
                                 bool reply)
{
    bool inward = reply != headers->downlink;
    __u32 from = 0;
    __u32 to = 0;

    if (headers->piece == PIECE_LATER) {
        from = to = PORT_UNKNOWN;
    } else if (protocol_has_ports(headers->protocol)) {
        from = load_be16(headers->transport);
        to = load_be16(headers->transport + 2);
    }

    struct flow_copy copy = {
        .packet = packet,
        .mark = packet_mark(packet),
        .port_key = PORT_KEY(headers->protocol, inward ? from : to),
        .local_port = (__u16)(inward ? to : from),
        .downlink = inward,
        .ipv6 = headers->ipv6,
    };

    __builtin_memcpy(copy.remote,
                     __builtin_assume_aligned(inward ? headers->source : headers->destination, 8),
                     16);
    __builtin_memcpy(copy.local,
                     __builtin_assume_aligned(inward ? headers->destination : headers->source, 8),
                     16);
    return lookup_both(&copy, copy.ipv6, list);
}

#if WITH_KERNEL_BTF

/* Given a constant offset, as on raw IP, Linux 6.1 would follow the parser's loops value by value.
 */
VERIFIED_ONCE __u32 read_headers_once(hook_context *context, struct headers *headers)
{
    return headers && parse_ip((struct packet *)context, headers);
}

INLINE bool read_headers(struct packet *packet, struct headers *headers)
{
    return read_headers_once((hook_context *)packet, headers);
}

#else

/* The verifier must assume that this writes anything there. */
VERIFIED_ONCE __u32 forget_headers(struct headers *headers)
{
    __u32 result = 0;

    __asm__ volatile("" : "+r"(result) : "r"(headers) : "memory");
    return result;
}

/*
 * A global function can take the hook's context only where the kernel has BTF to recognise it by.
 * Forgetting what goes in and what comes out lets the verifier prune nearly as well.
 */
OUT_OF_LINE bool read_headers(struct packet *packet, struct headers *headers)
{
    forget_headers(headers);

    bool is_sound = parse_ip(packet, headers);

    forget_headers(headers);
    return is_sound;
}

#endif

INLINE __u32 classify_icmp_error(struct packet *packet, const struct headers *error, __u32 list)
{
    struct headers quoted = {
        .ipv6 = error->ipv6,
        .downlink =
            error->downlink, /* it is judged as though it went this way, and then reversed */
        .offset = error->offset + ICMP_SIZE,
        .end = error->end,
    };

    if (!read_headers(packet, &quoted) ||
        LOAD(__u64, quoted.source) != LOAD(__u64, error->destination) ||
        LOAD(__u64, quoted.source + 8) != LOAD(__u64, error->destination + 8))
        return CODE_NOT_EXEMPT;

    __u32 code = lookup_headers(packet, &quoted, list, true);

    return OUTCOME_PASSES(code) ? VIA_ICMP_ERROR + OUTCOME_CODE(code) : CODE_NOT_EXEMPT;
}

INLINE __u32 classify_headers(struct packet *packet, const struct headers *headers, __u32 list,
                              __u32 in_pieces)
{
    __u32 code = lookup_headers(packet, headers, list, false);

    if (code == CODE_EMERGENCY)
        return code;
    if (headers->piece == PIECE_LATER) {
        __u32 first = fragment_recall(packet, headers);

        if (first != FRAGMENT_UNSEEN)
            code = first;
        return OUTCOME_PASSES(code) ? VIA_FRAGMENT + OUTCOME_CODE(code) : CODE_FRAGMENT;
    }
    if (is_link_message(headers))
        return CODE_LINK;
    if (code == CODE_NOT_EXEMPT && is_icmp_error(headers))
        return classify_icmp_error(packet, headers, list);
    return code == CODE_ASKS_NAME && headers->piece != PIECE_WHOLE ? in_pieces : code;
}

/*
 * The caller sets `headers` up as for parse_ip(). With CODE_ASKS_NAME, `query` is the DNS message.
 * `in_pieces` is the outcome for the first fragment of such a message.
 */
INLINE __u32 classify_ip(struct packet *packet, struct headers *headers, __u32 list,
                         struct span *query, __u32 in_pieces)
{
    __u32 outcome = CODE_MALFORMED;

    if (read_headers(packet, headers) && transport_is_whole(packet, headers))
        outcome = classify_headers(packet, headers, list, in_pieces);
    if (headers->piece == PIECE_FIRST)
        fragment_remember(packet, headers, OUTCOME_CODE(outcome));
    *query = (struct span){headers->offset + UDP_SIZE, headers->end};
    return outcome;
}

OUT_OF_LINE __u32 classify_fully(struct packet *packet, __u32 list, struct span *query)
{
    struct headers headers = {0};
    __u32 type = parse_link(packet, &headers.offset);

    if (type == TYPE_ARP && parse_arp(packet, headers.offset))
        return CODE_LINK;
    if (type != TYPE_IPV4 && type != TYPE_IPV6)
        return CODE_NON_IP;
    headers.ipv6 = type == TYPE_IPV6;
    headers.end = packet_length(packet);
    headers.trust_lengths = !packet_is_merged(packet);
    return classify_ip(packet, &headers, list, query, CODE_NOT_EXEMPT);
}

/* What cannot be opened here may be. */
ONCE_IF_BTF __u32 uplink_is_with_server(hook_context *context)
{
    struct packet *packet = (struct packet *)context;
    const __u8 *ip;

    if (!fast_link(packet, &ip, true))
        return true;
    if (fast_is_ip(packet, ip, false))
        return fast_is_with_server(packet, ip, false, false, true);
    return !fast_is_ip(packet, ip, true) || fast_is_with_server(packet, ip, true, false, true);
}

/* `outcome` is as far as the fast path came. */
INLINE __u64 classify_slowly(struct packet *packet, __u64 outcome, __u32 list)
{
    if (outcome == OUTCOME_UNDECIDED) {
        struct span query = {0};

        outcome = classify_fully(packet, list, &query);
        if (outcome == CODE_ASKS_NAME)
            outcome = classify_query(packet, &query, list, false);
    }
    return SETTING(packet, session) == SESSION_NOT_IP && outcome != CODE_EMERGENCY
               ? CODE_SESSION_TYPE
               : outcome;
}

/* Mobile data is on, or the interface's session passes everything. */
INLINE __u64 outcome_of_open_gate(struct packet *packet)
{
    __u64 session = SETTING(packet, session);

    if (LIKELY(session < SESSION_EMERGENCY))
        return CODE_INACTIVE;
    if (session == SESSION_NOT_GATED)
        return CODE_NOT_GATED;
    return gate_word(packet) == LIST_INACTIVE ? CODE_INACTIVE : CODE_EMERGENCY;
}

INLINE __u64 list_in_force(struct packet *packet)
{
    __u64 list = gate_word(packet);

    APPLY_SETTING(packet, list, >>=, list_shift);
    return list;
}

/* Returns whether that is all: the frame has one buffer, and the daemon wants no copy. */
INLINE bool judge_plain(struct packet *packet, const __u8 *ip, bool ipv6, __u64 list, bool thorough,
                        __u64 *outcome)
{
    struct flow_key flow = {0};

    if (UNLIKELY(list == LIST_INACTIVE)) {
        *outcome = outcome_of_open_gate(packet);
        return LIKELY(!fast_is_with_server(packet, ip, ipv6, false, false) &&
                      fast_has_length(packet, ip, ipv6));
    }
    return LIKELY(fast_ip(packet, ip, ipv6, thorough, &flow)) &&
           LIKELY(lookup(packet, &flow, list, thorough, outcome));
}

INLINE bool classify_fast(struct packet *packet, __u64 list, bool thorough, __u64 *outcome)
{
    const __u8 *ip;

    if (UNLIKELY(!fast_link(packet, &ip, thorough)))
        return false;
    if (LIKELY(fast_is_ip(packet, ip, false)))
        return judge_plain(packet, ip, false, list, thorough, outcome);
    return LIKELY(fast_is_ip(packet, ip, true)) &&
           judge_plain(packet, ip, true, list, thorough, outcome);
}

INLINE struct verdict classify(struct packet *packet)
{
    __u64 outcome = OUTCOME_UNDECIDED;

    if (LIKELY(classify_fast(packet, list_in_force(packet), false, &outcome)))
        return (struct verdict){outcome, packet_least_length(packet), false};
    KEEP(packet); /* so that the first run keeps nothing for what follows */

    __u64 list = list_in_force(packet);

    outcome = list == LIST_INACTIVE ? outcome_of_open_gate(packet) : OUTCOME_UNDECIDED;
    if (list != LIST_INACTIVE && classify_fast(packet, list, true, &outcome))
        return (struct verdict){outcome, packet_least_length(packet), false};
    if (list != LIST_INACTIVE)
        outcome = classify_slowly(packet, outcome, (__u32)list);
    if (SETTING(packet, overhears) && outcome >= SETTING(packet, first_pass) &&
        uplink_is_with_server((hook_context *)packet))
        packet_overhear(packet, false);
    return (struct verdict){outcome, packet_length(packet), true};
}
