/*
 * A gateway's daemon answers blocked DNS in the server's place. The gate gives it what it drops on
 * the way to port 53, and the daemon sends its reply to the same interface, for the gate to turn
 * back. So a reply arrives as the server's would, and NAT and the firewall know it:
 *
 *     client -> gate -X-> link        client <- ingress <- gate <- packet socket
 *                 \-> ring -> daemon ------------------------------/
 *
 * An answer that the listener has held takes the same way back. What the daemon sends is known by
 * its priority, which is a secret of the instance and cannot come from the wire.
 */
#pragma once

#include "bpf/overhear.h"

/* `from` is the last word of the sender's address, and `ports` the first of the transport header.
 */
ONCE_IF_BTF __u32 leave_to_daemon(hook_context *context, __u32 from, __u32 ports, __u32 is_tcp)
{
    struct packet *packet = (struct packet *)context;
    struct ring_state *state = block_of(&ring_state_map);
    struct overheard heard = {.fate = FATE_BLOCKED};
    __u64 flow = hash_mix(from, ports) >> (64 - QUESTION_FLOW_BITS);
    __u32 second = gate_seconds(packet);

    if (!state || !open_link(packet, &heard.carried) || !daemon_is_present(packet))
        return false;
    KEEP(flow);
    return ring_rate_admits(&state->question_flows[flow & ((1 << QUESTION_FLOW_BITS) - 1)], second,
                            QUESTIONS_OF_FLOW) &&
           ring_rate_admits(&state->question_protocols[is_tcp & 1], second,
                            QUESTIONS_OF_PROTOCOL) &&
           ring_put(context, &heard, INTEREST_DOUBTFUL, heard.carried.span.start);
}

INLINE bool offer_if_dns(struct packet *packet, const __u8 *ip, bool ipv6)
{
    const __u8 *ports = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);
    __u32 protocol = ip[ipv6 ? IPV6_NEXT : IPV4_PROTOCOL];

    return UNLIKELY(LOAD(__u16, ports + 2) == bpf_htons(PORT_DNS)) &&
           (protocol == PROTO_UDP || protocol == PROTO_TCP) &&
           leave_to_daemon((hook_context *)packet,
                           LOAD(__u32, ip + (ipv6 ? IPV6_SOURCE + 12 : IPV4_SOURCE)),
                           LOAD(__u32, ports), protocol == PROTO_TCP);
}

/* For a packet that the index has not settled. Returns whether the daemon is to answer it. */
ONCE_IF_BTF __u32 offer_blocked(hook_context *context, __u32 outcome)
{
    struct packet *packet = (struct packet *)context;
    const __u8 *ip;

    if (outcome != CODE_NOT_EXEMPT || !SETTING(packet, own_priority) ||
        !fast_link(packet, &ip, true))
        return false;
    if (fast_is_ip(packet, ip, false))
        return offer_if_dns(packet, ip, false);
    return fast_is_ip(packet, ip, true) && offer_if_dns(packet, ip, true);
}
