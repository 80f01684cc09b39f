/*
 * The early drop on a LAN interface. It drops only a fast-path packet that this host would route to
 * the gated interface, and that the gate there would drop whatever NAT does to it.
 */

/* It has no full parser for the shortest datagrams, which a virtual link does not pad. */
#define FAST_REACHES_TCP false

#include "bpf/xdp_packet.h"

#include "bpf/fast_path.h"
#include "bpf/routes.h"

/* The loader puts the map of the fed interface in the place of this section. */
struct route_trie routes SEC(".bss.routes");

/* It leaves that UDP to the gate. */
INLINE bool gate_is_unread(struct packet *packet)
{
    (void)packet;
    return false;
}

INLINE bool is_for_router(struct packet *packet, const __u8 *frame)
{
    return LOAD(__u32, frame) == SETTING_BYTES(packet, mac, 4) &&
           LOAD(__u16, frame + 4) == SETTING_BYTES(packet, mac[4], 2);
}

INLINE bool leaves_by_gate(const struct flow_key *flow)
{
    return route_is_sure(&routes, flow->remote, flow->ipv6) &&
           bpf_jiffies64() < *(volatile __u64 *)&routes.lease;
}

INLINE int drop_if_sure(struct packet *packet, const struct flow_key *flow, __u64 list)
{
    /* A resolver on the gateway may take any DNS query for itself. */
    if (UNLIKELY(LOAD(__u16, flow->remote_port) == bpf_htons(PORT_DNS)))
        return XDP_PASS;
    /* Before NAT it cannot be told whose SIP is ciphered. */
    if (is_on_ims_dnn(packet, list) && flow->protocol == PROTO_UDP)
        return XDP_PASS;

    __u64 code;

    lookup(packet, flow, list, true, &code);
    if (OUTCOME_PASSES(code) || !leaves_by_gate(flow))
        return XDP_PASS;
    code = SETTING(packet, session) == SESSION_IP ? CODE_EARLY_NOT_EXEMPT : CODE_EARLY_SESSION_TYPE;
    return xdp_conclude(packet, (struct verdict){code, packet_least_length(packet), false});
}

SEC("xdp.frags")
int dataoff_early(struct xdp_md *context)
{
    struct packet *packet = (struct packet *)context;
    __u64 list = gate_word(packet);
    const __u8 *frame = packet_start(packet);

    const __u8 *ip = frame + ETHERNET_SIZE;

    if (list == LIST_INACTIVE || ip + FAST_BYTES > packet_end(packet) ||
        !is_for_router(packet, frame))
        return XDP_PASS;

    struct flow_key flow = {.before_nat = true};

    /* A packet on its last hop is answered by this host, and goes no further. */
    if (fast_is_ip(packet, ip, false) && fast_ip(packet, ip, false, true, &flow) &&
        ip[IPV4_TTL] > 1)
        return drop_if_sure(packet, &flow, list);
    if (fast_is_ip(packet, ip, true) && fast_ip(packet, ip, true, true, &flow) && ip[IPV6_HOPS] > 1)
        return drop_if_sure(packet, &flow, list);
    return XDP_PASS;
}
