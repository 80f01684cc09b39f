/*
 * The early drop on a LAN interface. It drops only a fast-path packet that this host would route to
 * the gated interface, and that the gate there would drop whatever NAT does to it.
 */
#include "bpf/xdp_packet.h"

#include "bpf/fast_path.h"
#include "bpf/routes.h"

/* The loader puts the map of the fed interface in the place of this section. */
struct route_trie routes SEC(".bss.routes");

INLINE bool is_for_router(const __u8 *frame)
{
    const volatile __u8 *mac = settings.mac;

    return LOAD(__u32, frame) == *(const volatile __u32 *)mac &&
           LOAD(__u16, frame + 4) == *(const volatile __u16 *)(mac + 4);
}

INLINE bool leaves_by_gate(const struct flow_key *flow)
{
    return route_is_sure(&routes, flow->remote, flow->ipv6) &&
           bpf_jiffies64() < *(volatile __u64 *)&routes.lease;
}

INLINE int drop_if_sure(struct packet *packet, const __u8 *tables, const struct flow_key *flow,
                        __u32 list)
{
    /* A resolver on the gateway may take any DNS query for itself. */
    if (flow->port_key == PORT_KEY(PROTO_UDP, PORT_DNS) ||
        flow->port_key == PORT_KEY(PROTO_TCP, PORT_DNS))
        return XDP_PASS;

    __u32 code = lookup(packet, tables, flow, list);
    bool is_ip = settings.session == SESSION_IP;

    if ((is_ip ? OUTCOME_PASSES(code) : code == CODE_EMERGENCY) || !leaves_by_gate(flow))
        return XDP_PASS;
    return xdp_conclude(packet, is_ip ? CODE_EARLY_NOT_EXEMPT : CODE_EARLY_SESSION_TYPE);
}

SEC("xdp.frags")
int dataoff_early(struct xdp_md *context)
{
    struct packet *packet = (struct packet *)context;
    const __u8 *tables = gate_tables(packet);
    __u32 list = tables ? tables_word(tables) : LIST_INACTIVE;
    const __u8 *frame = packet_start(packet);
    const __u8 *end = packet_end(packet);
    const __u8 *ip = frame + ETHERNET_SIZE;

    if (list == LIST_INACTIVE || ip > end || !is_for_router(frame))
        return XDP_PASS;

    struct flow_key flow = {.before_nat = true};
    __u32 remaining = packet_least_length(packet) - ETHERNET_SIZE;
    __u32 type = load_be16(frame + ETHERNET_TYPE);

    /* A packet on its last hop is answered by this host, and goes no further. */
    if (type == TYPE_IPV4 && fast_ipv4(ip, end, remaining, &flow) && ip[IPV4_TTL] > 1)
        return drop_if_sure(packet, tables, &flow, list);
    if (type == TYPE_IPV6 && fast_ipv6(ip, end, remaining, &flow) && ip[IPV6_HOPS] > 1)
        return drop_if_sure(packet, tables, &flow, list);
    return XDP_PASS;
}
