/*
 * Recognises the packets that make up nearly all traffic, in place and without a call: whole,
 * well-formed TCP, UDP, ESP or ping, straight after the IP header. It refuses nothing: what it does
 * not recognise goes to the full parser.
 */
#pragma once

#include "bpf/lookup.h"

enum {
    ICMP_ECHO_REQUEST = 8,
    ICMPV6_ECHO_REQUEST = 128,
};

/* Steps over the link's header, and returns the EtherType. */
INLINE __u32 fast_link(struct packet *packet, const __u8 **at, const __u8 *end, __u32 *remaining)
{
    if (UNLIKELY(*at + ETHERNET_SIZE + VLAN_SIZE > end))
        return TYPE_NONE;
    if (gate_config(packet)->raw_ip)
        return type_of_raw_ip(**at);

    __u32 type = load_be16(*at + ETHERNET_TYPE);

    if (UNLIKELY(type == TYPE_VLAN)) {
        type = load_be16(*at + ETHERNET_TYPE + VLAN_SIZE);
        *at += VLAN_SIZE;
        *remaining -= VLAN_SIZE;
    }
    *at += ETHERNET_SIZE;
    *remaining -= ETHERNET_SIZE;
    return type;
}

/* Whether it is sound TCP or UDP. Which of the two comes next cannot be predicted, so that takes no
 * branch. */
INLINE bool fast_has_ports(const __u8 *at, const __u8 *end, __u32 protocol, __u32 size)
{
    __u64 udp_faults = (protocol ^ PROTO_UDP) | (load_be16(at + UDP_LENGTH) ^ size);
    __u64 tcp_faults = 1;

    if (LIKELY(at + TCP_SIZE <= end)) {
        __u32 header = (at[TCP_DATA_OFFSET] >> 4) * 4U;

        tcp_faults = (protocol ^ PROTO_TCP) | ((header - TCP_SIZE) | (size - header)) >> 31;
    }

    __u64 faults = udp_faults * tcp_faults;

    KEEP(faults);
    return !faults;
}

/* The first 8 bytes at `at` are known to be readable. `size` is what the IP header claims. */
INLINE bool fast_transport(const __u8 *at, const __u8 *end, __u32 protocol, __u32 size,
                           struct flow_key *flow)
{
    if (UNLIKELY(!fast_has_ports(at, end, protocol, size))) {
        bool ping = flow->ipv6 ? protocol == PROTO_ICMPV6 && at[0] == ICMPV6_ECHO_REQUEST
                               : protocol == PROTO_ICMP && at[0] == ICMP_ECHO_REQUEST;

        flow->port_key = PORT_KEY(protocol, 0);
        flow->local_port = 0;
        return ping || protocol == PROTO_ESP;
    }
    flow->port_key = PORT_KEY(protocol, load_be16(at + 2));
    flow->local_port = load_be16(at);
    return true;
}

/* `remaining` is how many bytes the frame has, at least, from `ip` on. */
INLINE bool fast_ipv4(const __u8 *ip, const __u8 *end, __u32 remaining, struct flow_key *flow)
{
    if (UNLIKELY(ip + IPV4_SIZE + UDP_SIZE > end || ip[0] != 0x45))
        return false;
    if (UNLIKELY(LOAD(__u16, ip + IPV4_FRAGMENT) &
                 bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
        return false;

    __u32 length = load_be16(ip + IPV4_LENGTH);

    /* A broadcast may be DHCP. */
    if (UNLIKELY(length > remaining || length < IPV4_SIZE + UDP_SIZE ||
                 LOAD(__u32, ip + IPV4_DESTINATION) == 0xffffffff))
        return false;
    flow->ipv6 = false;
    flow->remote = ip + IPV4_DESTINATION;
    flow->local = ip + IPV4_SOURCE;
    return fast_transport(ip + IPV4_SIZE, end, ip[IPV4_PROTOCOL], length - IPV4_SIZE, flow);
}

INLINE bool fast_ipv6(const __u8 *ip, const __u8 *end, __u32 remaining, struct flow_key *flow)
{
    if (UNLIKELY(ip + IPV6_SIZE + UDP_SIZE > end || ip[0] >> 4 != 6))
        return false;

    __u32 size = load_be16(ip + IPV6_LENGTH);

    /* A link-local or multicast destination may be DHCPv6. */
    if (UNLIKELY(size + IPV6_SIZE > remaining || size < UDP_SIZE || ip[IPV6_DESTINATION] >= 0xfe))
        return false;
    flow->ipv6 = true;
    flow->remote = ip + IPV6_DESTINATION;
    flow->local = ip + IPV6_SOURCE;
    return fast_transport(ip + IPV6_SIZE, end, ip[IPV6_NEXT], size, flow);
}
