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

#define FAST_IPV4 bpf_htons(TYPE_IPV4)
#define FAST_IPV6 bpf_htons(TYPE_IPV6)

INLINE __u64 fast_type_of_raw_ip(__u8 first_byte)
{
    if (first_byte >> 4 == 4)
        return FAST_IPV4;
    return first_byte >> 4 == 6 ? FAST_IPV6 : TYPE_NONE;
}

/* Steps over the link's header. Returns the EtherType in network order, which saves a swap. */
INLINE __u64 fast_link(struct packet *packet, const __u8 **at, const __u8 *end, __u64 *remaining)
{
    if (UNLIKELY(*at + ETHERNET_SIZE + VLAN_SIZE > end))
        return TYPE_NONE;
    if (SETTING(packet, raw_ip))
        return fast_type_of_raw_ip(**at);

    __u64 type = LOAD(__u16, *at + ETHERNET_TYPE);

    *at += ETHERNET_SIZE;
    *remaining -= ETHERNET_SIZE;
    if (LIKELY(type != bpf_htons(TYPE_VLAN)))
        return type;
    *at += VLAN_SIZE;
    *remaining -= VLAN_SIZE;
    return LOAD(__u16, *at - sizeof(__u16));
}

/* Whether it is sound TCP or UDP. Which of the two comes next cannot be predicted, so that takes no
 * branch. */
INLINE bool fast_has_ports(const __u8 *at, const __u8 *end, __u64 protocol, __u64 size)
{
    __u64 faults = (protocol ^ PROTO_UDP) | (load_be16(at + UDP_LENGTH) ^ size);

    if (LIKELY(at + TCP_DATA_OFFSET + 1 <= end)) {
        __u64 header = (__u64)at[TCP_DATA_OFFSET] >> 4 << 2;

        faults *= (protocol ^ PROTO_TCP) | ((header - TCP_SIZE) | (size - header)) >> 63;
    }
    KEEP(faults);
    return !faults;
}

/* The first 8 bytes at `at` are known to be readable. `size` is what the IP header claims. */
INLINE bool fast_transport(struct packet *packet, const __u8 *at, const __u8 *end, __u64 size,
                           struct flow_key *flow)
{
    flow->remote_port = flow->downlink ? at : at + 2;
    flow->local_port = flow->downlink ? at + 2 : at;
    if (LIKELY(fast_has_ports(at, end, flow->protocol, size))) {
        flow->column = index_column(packet, flow->protocol, flow->remote_port);
        return true;
    }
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

/* `remaining` is how many bytes the frame has, at least, from `ip` on. */
INLINE bool fast_ip(struct packet *packet, const __u8 *ip, const __u8 *end, __u64 remaining,
                    bool ipv6, struct flow_key *flow)
{
    const __u8 *transport = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);

    if (UNLIKELY(transport + UDP_SIZE > end || (ipv6 ? ip[0] >> 4 != 6 : ip[0] != 0x45)))
        return false;
    if (UNLIKELY(!ipv6 && LOAD(__u16, ip + IPV4_FRAGMENT) &
                              bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)))
        return false;

    __u64 length = load_be16(ip + (ipv6 ? IPV6_LENGTH : IPV4_LENGTH));

    if (UNLIKELY(length + (ipv6 ? IPV6_SIZE : 0) > remaining ||
                 length < (ipv6 ? 0 : IPV4_SIZE) + UDP_SIZE))
        return false;
    flow->ipv6 = ipv6;
    flow->remote = remote_in(ip, ipv6, flow->downlink);
    flow->local = remote_in(ip, ipv6, !flow->downlink);
    flow->protocol = ip[ipv6 ? IPV6_NEXT : IPV4_PROTOCOL];
    return fast_transport(packet, transport, end, length - (ipv6 ? 0 : IPV4_SIZE), flow);
}

INLINE bool is_awaited_port(struct packet *packet, __u64 port)
{
    return port - SETTING(packet, first_sip_port) < SETTING(packet, sip_ports);
}

/*
 * A device may call a P-CSCF's host name before the daemon has learned the address, so then SIP's
 * ports count with any remote. A fragment may hide its port.
 */
INLINE bool port_is_quiet(struct packet *packet, const __u8 *ip, const __u8 *end, bool ipv6,
                          bool downlink)
{
    const __u8 *port = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE) + (downlink ? 0 : 2);

    if (LIKELY(!SETTING(packet, sip_ports)))
        return true;
    if (port + 2 > end || (ipv6 ? ip[IPV6_NEXT] == PROTO_FRAGMENT
                                : LOAD(__u16, ip + IPV4_FRAGMENT) & bpf_htons(IPV4_OFFSET_MASK)))
        return false;
    return !is_awaited_port(packet, load_be16(port));
}

/* As is_quiet(), for a packet of which nothing has been checked. */
INLINE bool fast_is_quiet(struct packet *packet, const __u8 *ip, const __u8 *end, __u64 type,
                          bool downlink)
{
    if (LIKELY(type == FAST_IPV4))
        return LIKELY(ip + IPV4_SIZE <= end) &&
               is_quiet(packet, remote_in(ip, false, downlink), false) &&
               port_is_quiet(packet, ip, end, false, downlink);
    return type == FAST_IPV6 && ip + IPV6_SIZE <= end &&
           is_quiet(packet, remote_in(ip, true, downlink), true) &&
           port_is_quiet(packet, ip, end, true, downlink);
}
