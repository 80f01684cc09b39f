/* Finds the subscriber's packet in a frame, and on N3 inside GTP-U (TS 29.281 5). */
#pragma once

#include "bpf/classify.h"

enum {
    GTPU_TYPE = 1,
    GTPU_LENGTH = 2,
    GTPU_MAX_MERGED = 128,
    GTPU_LONG_SIZE = 12, /* whose last byte names the first extension header */
    GTPU_MAX_EXTENSIONS = 8,
};

/* Opens the usual headers in place, as fast_path.h does. FAST_BYTES of the inner packet can then be
 * read. */
INLINE bool fast_tunnel(struct packet *packet, const __u8 **ip, bool ipv6)
{
    const __u8 *end = packet_end(packet);
    const __u8 *udp = *ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);
    const __u8 *gtp = udp + UDP_SIZE;

    if (UNLIKELY(gtp + GTPU_LONG_SIZE + 1 > end))
        return false;

    __u64 size = load_be16(udp + UDP_LENGTH);
    bool is_udp = ipv6 ? (*ip)[IPV6_NEXT] == PROTO_UDP && load_be16(*ip + IPV6_LENGTH) == size
                       : (*ip)[IPV4_PROTOCOL] == PROTO_UDP &&
                             !(LOAD(__u16, *ip + IPV4_FRAGMENT) &
                               bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) &&
                             load_be16(*ip + IPV4_LENGTH) == size + IPV4_SIZE;
    __u64 flags = LOAD(__u16, gtp); /* and the type */

    /* With no padding, the inner packet must end where the frame does. */
    if (UNLIKELY(!is_udp || size != packet_remaining(packet, udp) ||
                 LOAD(__u16, udp + 2) != bpf_htons(PORT_GTPU) ||
                 (flags & bpf_htons(GTPU_VERSION_MASK << 8 | 0xff)) !=
                     bpf_htons(GTPU_VERSION << 8 | GTPU_USER_PACKET)))
        return false;

    bool is_extended =
        LIKELY(flags & bpf_htons(GTPU_HAS_EXTENSION << 8)) && gtp[GTPU_LONG_SIZE - 1];

    if (is_extended) {
        __u64 words = gtp[GTPU_LONG_SIZE];

        *ip = gtp + GTPU_LONG_SIZE + 4 * words;
        if (UNLIKELY(*ip + FAST_BYTES > end || !words || (*ip)[-1]))
            return false;
    } else {
        *ip = gtp + (flags & bpf_htons(GTPU_HAS_OPTIONS << 8) ? GTPU_LONG_SIZE : GTPU_SIZE);
        if (UNLIKELY(*ip + FAST_BYTES > end))
            return false;
    }
    return true;
}

/* As fast_link(), but on N3 it goes on into the tunnel. */
INLINE bool fast_open(struct packet *packet, const __u8 **ip, bool is_tunnelled, bool thorough)
{
    if (UNLIKELY(!fast_link(packet, ip, thorough)))
        return false;
    if (!is_tunnelled)
        return true;
    if (UNLIKELY(packet_is_merged(packet))) /* the first message does not speak for the rest */
        return false;
    if (LIKELY(fast_is_ip(packet, *ip, false)))
        return fast_tunnel(packet, ip, false);
    return fast_is_ip(packet, *ip, true) && fast_tunnel(packet, ip, true);
}

INLINE bool opened_is_ip(struct packet *packet, const __u8 *ip, bool is_tunnelled, bool ipv6)
{
    return is_tunnelled ? fast_has_header(packet, ip, ipv6) : fast_is_ip(packet, ip, ipv6);
}

/* What cannot be opened here may be. */
INLINE bool carried_is_with_server(struct packet *packet, bool is_tunnelled, bool downlink)
{
    const __u8 *ip;

    if (UNLIKELY(!fast_open(packet, &ip, is_tunnelled, true)))
        return true;
    if (LIKELY(opened_is_ip(packet, ip, is_tunnelled, false)))
        return fast_is_with_server(packet, ip, false, downlink, true);
    return !opened_is_ip(packet, ip, is_tunnelled, true) ||
           fast_is_with_server(packet, ip, true, downlink, true);
}

INLINE bool direction_is_with_server(struct packet *packet, bool downlink)
{
    if (SETTING(packet, pools.tunnelled))
        return downlink ? carried_is_with_server(packet, true, true)
                        : carried_is_with_server(packet, true, false);
    return downlink ? carried_is_with_server(packet, false, true)
                    : carried_is_with_server(packet, false, false);
}

/* Where an IP packet is. */
struct carried {
    struct span span;
    __u32 message; /* the offset of its GTP-U header */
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

/* Moves `carried` to the packet in the GTP-U message at that offset. */
ONCE_IF_BTF __u32 open_message(hook_context *context, struct carried *carried, __u32 at)
{
    struct packet *packet = (struct packet *)context;
    __u8 first;

    if (!carried)
        return false;
    carried->message = at;
    if (!skip_gtpu(packet, &at) || !packet_read(packet, at, &first, 1))
        return false;
    carried->span.start = at;
    carried->ipv6 = type_of_raw_ip(first) == TYPE_IPV6;
    return type_of_raw_ip(first) != TYPE_NONE;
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

    if (!read_outer_headers(context, &outer))
        return CODE_NOT_GATED;
    if (outer.piece == PIECE_LATER)
        return follow_outer_fragment(packet, &outer);
    carried->is_first_piece = outer.piece == PIECE_FIRST;
    carried->trust_lengths &= !carried->is_first_piece;
    carried->span.end = outer.end;
    if (outer.protocol != PROTO_UDP || load_be16(outer.transport + 2) != PORT_GTPU ||
        !open_message(context, carried, outer.offset + UDP_SIZE))
        return CODE_NOT_GATED;
    return OUTCOME_UNDECIDED;
}

/* Moves on to the next of the messages that UDP's GRO or GSO has merged. In one merged inner packet
 * there is none. */
VERIFIED_ONCE __u32 open_next_message(hook_context *context, struct carried *carried)
{
    struct packet *packet = (struct packet *)context;
    __u32 size = packet_segment_size(packet);
    _Alignas(2) __u8 length[2];

    return carried && size &&
           packet_load(packet, carried->message + GTPU_LENGTH, length, sizeof(length)) &&
           load_be16(length) + GTPU_SIZE == size &&
           open_message(context, carried, carried->message + size);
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
