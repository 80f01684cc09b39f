/*
 * Recognises the packets that make up nearly all traffic, in place and without a call: whole,
 * well-formed TCP, UDP, ESP or ping, straight after the IP header. It refuses nothing: what it does
 * not recognise goes to the full parser.
 *
 * A gate goes through it twice at most. The first time it knows only untagged TCP and UDP that the
 * index settles, and gives up with no result, so the compiler makes one straight run of it. The
 * second time it is `thorough`.
 */
#pragma once

#include "bpf/lookup.h"

enum {
    ICMP_ECHO_REQUEST = 8,
    ICMPV6_ECHO_REQUEST = 128,
};

/*
 * A packet with fewer bytes in place is left to the full parser. At XDP this is all that is read of
 * IPv4, but many drivers leave no more than UDP's header in place in a socket buffer.
 */
#ifndef FAST_REACHES_TCP
#define FAST_REACHES_TCP AT_XDP
#endif
#define FAST_BYTES (IPV4_SIZE + (FAST_REACHES_TCP ? TCP_DATA_OFFSET + 1 : UDP_SIZE))

/* If the IP packet ends so near to the end of the first buffer, the rest is padding and no other
 * buffer follows. */
#define MOST_PADDING 64

/* Finds the IP header, of which FAST_BYTES can then be read. */
INLINE bool fast_link(struct packet *packet, const __u8 **ip, bool thorough)
{
    *ip = packet_start(packet);
    APPLY_SETTING(packet, *ip, +=, link_size);
    if (UNLIKELY(*ip + FAST_BYTES > packet_end(packet)))
        return false;
    if (!thorough || SETTING(packet, raw_ip) ||
        LOAD(__u16, *ip - sizeof(__u16)) != bpf_htons(TYPE_VLAN))
        return true;
    *ip += VLAN_SIZE;
    return *ip + FAST_BYTES <= packet_end(packet);
}

/* Whether an IP header of the family is there, without options, and 8 bytes after it. */
INLINE bool fast_has_header(struct packet *packet, const __u8 *ip, bool ipv6)
{
    return ipv6 ? LIKELY(ip[0] >> 4 == 6) && LIKELY(ip + IPV6_SIZE + UDP_SIZE <= packet_end(packet))
                : LIKELY(ip[0] == 0x45);
}

/* The same after a link's header, which must agree. */
INLINE bool fast_is_ip(struct packet *packet, const __u8 *ip, bool ipv6)
{
    return (UNLIKELY(SETTING(packet, raw_ip)) ||
            LIKELY(LOAD(__u16, ip - sizeof(__u16)) == bpf_htons(ipv6 ? TYPE_IPV6 : TYPE_IPV4))) &&
           fast_has_header(packet, ip, ipv6);
}

/* Whether it is sound TCP or UDP. Which of the two comes next cannot be predicted, so that takes no
 * branch. */
INLINE bool fast_has_ports(const __u8 *at, bool has_data_offset, __u64 protocol, __u64 size)
{
    __u64 faults = (protocol ^ PROTO_UDP) | (load_be16(at + UDP_LENGTH) ^ size);

    if (LIKELY(has_data_offset)) {
        __u64 header = (__u64)at[TCP_DATA_OFFSET] >> 4 << 2;

        faults *= (protocol ^ PROTO_TCP) | ((header - TCP_SIZE) | (size - header)) >> 63;
    }
    KEEP(faults);
    return !faults;
}

/* The first 8 bytes at `at` are known to be readable. `size` is what the IP header claims. */
INLINE bool fast_transport(struct packet *packet, const __u8 *at, __u64 size, bool thorough,
                           struct flow_key *flow)
{
    flow->remote_port = flow->downlink ? at : at + 2;
    flow->local_port = flow->downlink ? at + 2 : at;
    if (LIKELY(fast_has_ports(
            at, (FAST_REACHES_TCP && !flow->ipv6) || at + TCP_DATA_OFFSET + 1 <= packet_end(packet),
            flow->protocol, size))) {
        flow->column = index_column(packet, flow->protocol, flow->remote_port);
        return true;
    }
    if (!thorough)
        return false;
    if (flow->protocol == PROTO_ESP) {
        flow->column = SETTING(packet, index.esp_column);
        return true;
    }
    flow->column = flow->ipv6 ? SETTING(packet, index.ping_columns[1])
                              : SETTING(packet, index.ping_columns[0]);
    return flow->ipv6 ? flow->protocol == PROTO_ICMPV6 && at[0] == ICMPV6_ECHO_REQUEST
                      : flow->protocol == PROTO_ICMP && at[0] == ICMP_ECHO_REQUEST;
}

INLINE const __u8 *remote_in(const __u8 *ip, bool ipv6, bool downlink)
{
    if (ipv6)
        return ip + (downlink ? IPV6_SOURCE : IPV6_DESTINATION);
    return ip + (downlink ? IPV4_SOURCE : IPV4_DESTINATION);
}

/* Whether the IP packet is all there, and its frame in one buffer. */
INLINE bool fast_is_whole(struct packet *packet, const __u8 *ip, bool ipv6)
{
    __u64 length =
        ipv6 ? load_be16(ip + IPV6_LENGTH) + (__u64)IPV6_SIZE : load_be16(ip + IPV4_LENGTH);

    return packet_remaining(packet, ip) - length < MOST_PADDING;
}

/* Whether packet_least_length() is the frame's length. */
INLINE bool fast_has_length(struct packet *packet, const __u8 *ip, bool ipv6)
{
    return !AT_XDP || fast_is_whole(packet, ip, ipv6);
}

/* For a packet of which fast_is_ip() is true. If this is too, packet_least_length() is the frame's
 * length. */
INLINE bool fast_ip(struct packet *packet, const __u8 *ip, bool ipv6, bool thorough,
                    struct flow_key *flow)
{
    const __u8 *transport = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);

    if (UNLIKELY(!ipv6 && LOAD(__u16, ip + IPV4_FRAGMENT) &
                              bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
        return false;

    __u64 length = load_be16(ip + (ipv6 ? IPV6_LENGTH : IPV4_LENGTH));

    if (UNLIKELY(!fast_is_whole(packet, ip, ipv6) || length < (ipv6 ? 0 : IPV4_SIZE) + UDP_SIZE))
        return false;
    flow->ipv6 = ipv6;
    flow->remote = remote_in(ip, ipv6, flow->downlink);
    flow->local = remote_in(ip, ipv6, !flow->downlink);
    flow->protocol = ip[ipv6 ? IPV6_NEXT : IPV4_PROTOCOL];
    return fast_transport(packet, transport, length - (ipv6 ? 0 : IPV4_SIZE), thorough, flow);
}

INLINE bool is_awaited_port(struct packet *packet, __u64 port)
{
    return port - SETTING(packet, first_sip_port) < SETTING(packet, sip_ports);
}

/*
 * A device may call a P-CSCF's host name before the daemon has learned the address, so then SIP's
 * ports count with any remote. A fragment may hide its port.
 */
INLINE bool may_have_awaited_port(struct packet *packet, const __u8 *ip, bool ipv6, bool downlink)
{
    const __u8 *port = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE) + (downlink ? 0 : 2);

    return (ipv6 ? ip[IPV6_NEXT] == PROTO_FRAGMENT
                 : LOAD(__u16, ip + IPV4_FRAGMENT) & bpf_htons(IPV4_OFFSET_MASK)) ||
           is_awaited_port(packet, load_be16(port));
}

/* An extension header may hide the port. */
INLINE bool may_pose_as_resolver(const __u8 *ip, bool ipv6)
{
    return LOAD(__u16, ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE)) == bpf_htons(PORT_DNS) ||
           (ipv6 && ip[IPV6_NEXT] != PROTO_TCP && ip[IPV6_NEXT] != PROTO_UDP);
}

/* Without `thorough` it may also be true of a few others. */
INLINE bool fast_is_with_server(struct packet *packet, const __u8 *ip, bool ipv6, bool downlink,
                                bool thorough)
{
    const __u8 *remote = remote_in(ip, ipv6, downlink);

    if (!SETTING(packet, overhears))
        return false;
    if (UNLIKELY(SETTING(packet, looks_at_ports)) &&
        UNLIKELY(SETTING(packet, sip_ports) ? may_have_awaited_port(packet, ip, ipv6, downlink)
                                            : !downlink && may_pose_as_resolver(ip, ipv6)))
        return true;
    return UNLIKELY(may_be_server(packet, remote, ipv6)) &&
           (!thorough || is_server(packet, remote, ipv6));
}
