/* The full parser. It copies what it reads, so headers may lie anywhere in a non-linear packet. */
#pragma once

#include "bpf/packet.h"

enum {
    IPV4_MAX_OPTIONS = 40,
    OPTION_END = 0,
    OPTION_NOP = 1,
    OPTION_LOOSE_ROUTE = 131,
    OPTION_STRICT_ROUTE = 137,
    IPV6_MAX_EXTENSIONS = 8,
    ARP_FIXED_SIZE = 8,
    SCTP_SIZE = 12,
    DCCP_SIZE = 12,
};

enum piece {
    PIECE_WHOLE,
    PIECE_FIRST,
    PIECE_LATER,
};

struct headers {
    _Alignas(8) __u8 source[16]; /* an IPv4 address is followed by zeros */
    __u8 destination[16];
    __u8 transport[8]; /* its first bytes: ports, or ICMP type */
    __u32 offset;      /* of the next header to read */
    __u32 end;         /* of the IP packet */
    __u32 fragment_id;
    __u8 protocol;
    __u8 hop_limit;
    __u8 piece; /* enum piece */
    bool ipv6;
    bool downlink;      /* the remote is the source */
    bool is_outer;      /* around GTP-U */
    bool trust_lengths; /* not in a merged packet, nor in the one that an ICMP error quotes */
};

/* Returns the EtherType, and where that header starts. */
INLINE __u32 parse_link(struct packet *packet, __u32 *offset)
{
    _Alignas(2) __u8 bytes[2];

    *offset = 0;
    if (SETTING(packet, raw_ip))
        return packet_read(packet, 0, bytes, 1) ? type_of_raw_ip(bytes[0]) : TYPE_NONE;

    __u32 hidden = packet_hidden_tags(packet);

    ROLLED
    for (__u32 tags = 0; tags <= VLAN_MAX_TAGS; tags++) {
        if (tags + hidden > VLAN_MAX_TAGS ||
            !packet_read(packet, ETHERNET_TYPE + tags * VLAN_SIZE, bytes, 2))
            break;
        *offset = ETHERNET_SIZE + tags * VLAN_SIZE;
        if (!type_is_vlan(load_be16(bytes)))
            return load_be16(bytes);
    }
    return TYPE_NONE;
}

INLINE bool parse_arp(struct packet *packet, __u32 offset)
{
    _Alignas(8) __u8 arp[ARP_FIXED_SIZE];

    /* Two hardware and two protocol addresses follow, whose sizes these are. */
    return packet_read(packet, offset, arp, sizeof(arp)) &&
           offset + ARP_FIXED_SIZE + 2U * (arp[4] + arp[5]) <= packet_length(packet);
}

/* A source route would take the packet to another host than the one that was judged. */
INLINE bool parse_ipv4_options(struct packet *packet, __u32 start, __u32 words)
{
    _Alignas(8) __u8 options[IPV4_MAX_OPTIONS + 1] = {0}; /* a size that is cut off reads as 0 */
    __u64 end = words * 4ULL - 1; /* less one, so that the verifier sees that it is never 0 */
    __u64 at = 0;

    KEEP(end);
    if (end++ >= IPV4_MAX_OPTIONS)
        return true;
    if (!packet_load(packet, start, options, (__u32)end))
        return false;

    ROLLED
    for (int i = 0; i < IPV4_MAX_OPTIONS && at < end; i++) {
        KEEP(at);
        if (at >= IPV4_MAX_OPTIONS)
            break;

        __u8 type = options[at];
        __u64 size = options[at + 1];

        if (type == OPTION_LOOSE_ROUTE || type == OPTION_STRICT_ROUTE)
            return false;
        if (type == OPTION_END)
            return true;
        if (type != OPTION_NOP && size < 2)
            return false;
        at += type == OPTION_NOP ? 1 : size;
    }
    return at == end;
}

INLINE bool parse_length(struct headers *headers, __u32 start, __u32 length)
{
    if (headers->trust_lengths) {
        if (start + length > headers->end)
            return false;
        headers->end = start + length;
    }
    return headers->offset <= headers->end;
}

INLINE bool parse_ipv4(struct packet *packet, struct headers *headers)
{
    _Alignas(8) __u8 ip[IPV4_SIZE];
    __u32 start = headers->offset;

    if (!packet_read(packet, start, ip, sizeof(ip)) || ip[0] < 0x45 || ip[0] > 0x4f)
        return false;

    __u32 fragment = load_be16(ip + IPV4_FRAGMENT);

    __builtin_memcpy(headers->source, ip + IPV4_SOURCE, 4);
    __builtin_memcpy(headers->destination, ip + IPV4_DESTINATION, 4);
    headers->protocol = ip[IPV4_PROTOCOL];
    /* RFC 791 tells datagrams apart by protocol too; RFC 8200 does not. */
    headers->fragment_id = load_be16(ip + IPV4_ID) << 8 | ip[IPV4_PROTOCOL];
    if (fragment & IPV4_OFFSET_MASK)
        headers->piece = PIECE_LATER;
    else if (fragment & IPV4_MORE_FRAGMENTS)
        headers->piece = PIECE_FIRST;
    headers->offset = start + (ip[0] & 0xfU) * 4;
    return parse_length(headers, start, load_be16(ip + IPV4_LENGTH)) &&
           parse_ipv4_options(packet, start + IPV4_SIZE, ip[0] - 0x45U);
}

INLINE bool parse_extension(struct packet *packet, struct headers *headers)
{
    _Alignas(8) __u8 extension[8];

    if (!packet_read(packet, headers->offset, extension, sizeof(extension)))
        return false;

    __u32 size = (extension[1] + 1U) * 8;

    if (headers->protocol == PROTO_ROUTING && extension[3] != 0) /* segments left */
        return false;
    if (headers->protocol == PROTO_AH)
        size = (extension[1] + 2U) * 4;
    if (headers->protocol == PROTO_FRAGMENT) {
        __u32 place = load_be16(extension + 2);

        if (headers->piece != PIECE_WHOLE)
            return false;
        if (place >> 3)
            headers->piece = PIECE_LATER;
        else if (place & 1)
            headers->piece = PIECE_FIRST;
        headers->fragment_id = load_be32(extension + 4);
        size = sizeof(extension);
    }
    headers->protocol = extension[0];
    headers->offset += size;
    return headers->offset <= headers->end;
}

INLINE bool parse_ipv6(struct packet *packet, struct headers *headers)
{
    _Alignas(8) __u8 ip[IPV6_SIZE];

    if (!packet_read(packet, headers->offset, ip, sizeof(ip)) || ip[0] >> 4 != 6)
        return false;
    __builtin_memcpy(headers->source, ip + IPV6_SOURCE, 16);
    __builtin_memcpy(headers->destination, ip + IPV6_DESTINATION, 16);
    headers->protocol = ip[IPV6_NEXT];
    headers->hop_limit = ip[IPV6_HOPS];
    headers->offset += IPV6_SIZE;
    if (!parse_length(headers, headers->offset, load_be16(ip + IPV6_LENGTH)))
        return false;

    ROLLED
    for (int count = 0; count <= IPV6_MAX_EXTENSIONS; count++) {
        if (headers->piece == PIECE_LATER || !is_extension(headers->protocol))
            return true;
        if (count == IPV6_MAX_EXTENSIONS || !parse_extension(packet, headers))
            break;
    }
    return false;
}

INLINE bool is_icmp(const struct headers *headers)
{
    return headers->protocol == (headers->ipv6 ? PROTO_ICMPV6 : PROTO_ICMP);
}

/*
 * Reads an IP header, what it chains, and the first 8 bytes of the transport header: all that an
 * ICMP error is sure to quote. The caller sets ipv6, offset, end and trust_lengths, and zeroes the
 * rest.
 */
INLINE bool parse_ip(struct packet *packet, struct headers *headers)
{
    if (!(headers->ipv6 ? parse_ipv6(packet, headers) : parse_ipv4(packet, headers)))
        return false;
    if (headers->piece == PIECE_LATER)
        return true;
    if (!protocol_has_ports(headers->protocol) && !is_icmp(headers) &&
        headers->protocol != PROTO_ESP)
        return true;
    return headers->offset + sizeof(headers->transport) <= headers->end &&
           packet_read(packet, headers->offset, headers->transport, sizeof(headers->transport));
}

/* Whether the transport header is all there, and agrees with the IP header. */
INLINE bool transport_is_whole(struct packet *packet, const struct headers *headers)
{
    __u32 size = headers->end - headers->offset;

    if (headers->piece == PIECE_LATER)
        return true;
    if (headers->protocol == PROTO_TCP) {
        __u8 words;

        if (size < TCP_SIZE)
            return false;
        /* Only a capture's snap length hides bytes that the packet has. */
        if (!packet_read(packet, headers->offset + TCP_DATA_OFFSET, &words, 1))
            return true;
        return (words >> 4) * 4U >= TCP_SIZE && (words >> 4) * 4U <= size;
    }
    if (headers->protocol == PROTO_UDP && headers->trust_lengths) {
        __u32 length = load_be16(headers->transport + UDP_LENGTH);

        return length >= UDP_SIZE && (length <= size || headers->piece == PIECE_FIRST);
    }
    if (headers->protocol == PROTO_SCTP)
        return size >= SCTP_SIZE;
    return headers->protocol != PROTO_DCCP || size >= DCCP_SIZE;
}
