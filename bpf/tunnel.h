/* Finds the subscriber's packet in a frame, and on N3 inside GTP-U (TS 29.281 5). */
#pragma once

#include "bpf/classify.h"

enum {
    GTPU_TYPE = 1,
    GTPU_LONG_SIZE = 12, /* whose last byte names the first extension header */
    GTPU_MAX_EXTENSIONS = 8,
    GTPU_FAST_WORDS = 3, /* the longest single extension header that is opened in place */
};

/* Opens the usual headers in place, as fast_path.h does. Returns the inner type, or TYPE_NONE. */
INLINE __u64 fast_tunnel(const __u8 **ip, const __u8 *end, __u64 *remaining, bool ipv6)
{
    const __u8 *udp = *ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);
    const __u8 *gtp = udp + UDP_SIZE;

    if (UNLIKELY(gtp + GTPU_LONG_SIZE + 4 * GTPU_FAST_WORDS + 1 > end))
        return TYPE_NONE;

    __u64 size = load_be16(udp + UDP_LENGTH);
    bool is_udp = ipv6 ? **ip >> 4 == 6 && (*ip)[IPV6_NEXT] == PROTO_UDP &&
                             load_be16(*ip + IPV6_LENGTH) == size
                       : **ip == 0x45 && (*ip)[IPV4_PROTOCOL] == PROTO_UDP &&
                             !(LOAD(__u16, *ip + IPV4_FRAGMENT) &
                               bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) &&
                             load_be16(*ip + IPV4_LENGTH) == size + IPV4_SIZE;

    if (UNLIKELY(!is_udp || size + (ipv6 ? IPV6_SIZE : IPV4_SIZE) > *remaining ||
                 LOAD(__u16, udp + 2) != bpf_htons(PORT_GTPU) ||
                 (gtp[0] & GTPU_VERSION_MASK) != GTPU_VERSION ||
                 gtp[GTPU_TYPE] != GTPU_USER_PACKET))
        return TYPE_NONE;

    __u64 words = (gtp[0] & GTPU_HAS_OPTIONS) != 0;

    if (gtp[0] & GTPU_HAS_EXTENSION && gtp[GTPU_LONG_SIZE - 1]) {
        words = gtp[GTPU_LONG_SIZE];
        KEEP(words);
        if (UNLIKELY(!words || words > GTPU_FAST_WORDS))
            return TYPE_NONE;

        const __u8 *last = gtp + GTPU_LONG_SIZE - 1 + 4 * words;

        if (UNLIKELY(last + 1 > end || *last))
            return TYPE_NONE;
        words++;
    }
    *ip = gtp + GTPU_SIZE + 4 * words;
    if (UNLIKELY(*ip + 1 > end || size < UDP_SIZE + GTPU_SIZE + 4 * words + IPV4_SIZE))
        return TYPE_NONE;
    *remaining = size - UDP_SIZE - GTPU_SIZE - 4 * words;
    return fast_type_of_raw_ip(**ip);
}

/* Steps over the link's header, and on N3 over the tunnel's. Returns the type, as fast_link() does.
 */
INLINE __u64 fast_open(struct packet *packet, const __u8 **ip, const __u8 *end, __u64 *remaining)
{
    __u64 type = fast_link(packet, ip, end, remaining);

    if (!SETTING(packet, pools.tunnelled))
        return type;
    if (UNLIKELY(packet_is_merged(packet))) /* the first message does not speak for the rest */
        return TYPE_NONE;
    if (LIKELY(type == FAST_IPV4))
        return fast_tunnel(ip, end, remaining, false);
    return type == FAST_IPV6 ? fast_tunnel(ip, end, remaining, true) : TYPE_NONE;
}

INLINE bool carried_is_quiet(struct packet *packet, bool downlink)
{
    const __u8 *ip = packet_start(packet);
    const __u8 *end = packet_end(packet);
    __u64 remaining = packet_least_length(packet);
    __u64 type = fast_open(packet, &ip, end, &remaining);

    return fast_is_quiet(packet, ip, end, type, downlink);
}

/* Where an IP packet is. */
struct carried {
    struct span span;
    bool ipv6;
    bool trust_lengths;
    bool is_first_piece; /* of an outer packet, so that the others follow its verdict */
};

INLINE struct headers headers_of(const struct carried *carried)
{
    return (struct headers){.offset = carried->span.start,
                            .end = carried->span.end,
                            .ipv6 = carried->ipv6,
                            .trust_lengths = carried->trust_lengths};
}

INLINE bool open_link(struct packet *packet, struct carried *carried)
{
    __u32 type = parse_link(packet, &carried->span.start);

    carried->span.end = packet_length(packet);
    carried->ipv6 = type == TYPE_IPV6;
    carried->trust_lengths = !packet_is_merged(packet);
    return type == TYPE_IPV4 || type == TYPE_IPV6;
}

/* `at` goes from GTP-U's header to the packet in it. */
INLINE bool skip_gtpu(struct packet *packet, __u32 *at)
{
    _Alignas(4) __u8 header[GTPU_LONG_SIZE];

    if (!packet_read(packet, *at, header, sizeof(header)) ||
        (header[0] & GTPU_VERSION_MASK) != GTPU_VERSION || header[GTPU_TYPE] != GTPU_USER_PACKET)
        return false;

    __u8 next = header[0] & GTPU_HAS_EXTENSION ? header[GTPU_LONG_SIZE - 1] : 0;

    *at += header[0] & GTPU_HAS_OPTIONS ? GTPU_LONG_SIZE : GTPU_SIZE;
    ROLLED
    for (int count = 0; next && count < GTPU_MAX_EXTENSIONS; count++) {
        __u8 words;

        if (!packet_load(packet, *at, &words, 1) || !words ||
            !packet_load(packet, *at + 4U * words - 1, &next, 1))
            return false;
        *at += 4U * words;
    }
    return !next;
}

VERIFIED_ONCE __u32 read_outer_headers(hook_context *context, struct headers *outer)
{
    if (!outer)
        return false;
    outer->is_outer = true;
    return read_headers((struct packet *)context, outer);
}

INLINE __u32 follow_outer_fragment(struct packet *packet, const struct headers *outer)
{
    __u32 first = fragment_recall(packet, outer);

    if (first == FRAGMENT_UNSEEN || first == CODE_NOT_GATED)
        return CODE_NOT_GATED;
    if (first == CODE_INACTIVE || first == CODE_EMERGENCY)
        return first;
    return OUTCOME_PASSES(first) ? VIA_FRAGMENT + first : CODE_FRAGMENT;
}

/* OUTCOME_UNDECIDED if `carried` has moved to the inner packet. */
VERIFIED_ONCE __u32 open_tunnel(hook_context *context, struct carried *carried)
{
    if (!carried)
        return CODE_NOT_GATED;

    struct packet *packet = (struct packet *)context;
    struct headers outer = headers_of(carried);
    __u8 first;

    if (!read_outer_headers(context, &outer))
        return CODE_NOT_GATED;
    if (outer.piece == PIECE_LATER)
        return follow_outer_fragment(packet, &outer);
    carried->is_first_piece = outer.piece == PIECE_FIRST;
    carried->trust_lengths &= !carried->is_first_piece;
    carried->span = (struct span){outer.offset + UDP_SIZE, outer.end};
    if (outer.protocol != PROTO_UDP || load_be16(outer.transport + 2) != PORT_GTPU ||
        !skip_gtpu(packet, &carried->span.start) ||
        !packet_read(packet, carried->span.start, &first, 1) || type_of_raw_ip(first) == TYPE_NONE)
        return CODE_NOT_GATED;
    carried->ipv6 = type_of_raw_ip(first) == TYPE_IPV6;
    return OUTCOME_UNDECIDED;
}

VERIFIED_ONCE __u32 remember_outer_fragment(hook_context *context, __u32 outcome)
{
    struct packet *packet = (struct packet *)context;
    struct carried carried = {0};

    open_link(packet, &carried);

    struct headers outer = headers_of(&carried);

    if (read_outer_headers(context, &outer))
        fragment_remember(packet, &outer, OUTCOME_CODE(outcome));
    return outcome;
}
