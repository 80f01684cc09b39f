/* A packet's fields, and the stages of the diagram that read them. */
#pragma once

#include "bpf/diagram.h"
#include "bpf/packet.h"

/* A whole packet that the fast path has recognised. It points into the packet. */
struct flow_key {
    const __u8 *remote;
    const __u8 *local;
    const __u8 *remote_port; /* only of TCP and UDP */
    const __u8 *local_port;
    __u64 protocol;
    __u64 column; /* of the index */
    bool ipv6;
    bool downlink; /* the caller sets this and the next */
    bool before_nat;
};

INLINE bool flow_has_ports(const struct flow_key *flow)
{
    return flow->protocol == PROTO_UDP || flow->protocol == PROTO_TCP;
}

INLINE __u32 flow_port_key(const struct flow_key *flow)
{
    return PORT_KEY(flow->protocol, flow_has_ports(flow) ? load_be16(flow->remote_port) : 0);
}

/* The same by value, for a function that is VERIFIED_ONCE. */
struct flow_copy {
    _Alignas(8) __u8 remote[16];
    __u8 local[16];
    struct packet *packet; /* only the native build may follow it */
    __u32 port_key;
    __u16 local_port;
    __u16 downlink;
    __u32 mark;
    __u8 ipv6;
    __u8 before_nat;
    __u8 is_translated; /* `remote` is the IPv4 address behind a NAT64, and `local` is IPv6 */
    __u8 is_learned;    /* the look-up sets it: the learned slots were asked */
};

INLINE struct flow_copy flow_copied(struct packet *packet, const struct flow_key *flow)
{
    struct flow_copy copy = {.packet = packet,
                             .port_key = flow_port_key(flow),
                             .local_port =
                                 flow_has_ports(flow) ? (__u16)load_be16(flow->local_port) : 0,
                             .mark = packet_mark(packet),
                             .ipv6 = flow->ipv6,
                             .downlink = flow->downlink,
                             .before_nat = flow->before_nat};

    for (int at = 0; at < (flow->ipv6 ? 16 : 4); at += 4) {
        __builtin_memcpy(copy.remote + at, &(__u32){LOAD(__u32, flow->remote + at)}, 4);
        __builtin_memcpy(copy.local + at, &(__u32){LOAD(__u32, flow->local + at)}, 4);
    }
    return copy;
}

INLINE struct diagram policy_diagram(struct packet *packet)
{
    return (struct diagram){gate_tables(packet), SETTING(packet, policy.size)};
}

INLINE __u32 row_code(struct packet *packet, __u64 row, __u64 list)
{
    APPLY_SETTING(packet, list, +=, column);
    return row_read(policy_diagram(packet), row, list);
}

INLINE __u64 walk_local(struct diagram diagram, __u64 ref, const struct flow_copy *flow)
{
    __u64 offset = ref - REF_BASE(STAGE_FORK);

    KEEP(offset);
    if (offset >= diagram.size)
        return ref;

    const struct fork *fork = (const void *)(diagram.block + offset);

    if (flow->before_nat)
        return fork->hopeful;
    ref = walk(diagram, fork->exact, STAGE_LOCAL_PORT, flow->local_port, 17);
    ref = walk(diagram, ref, STAGE_TRANSLATED, flow->is_translated, 1);
    ref = walk_address(diagram, ref, STAGE_LOCAL, flow->local, flow->ipv6 | flow->is_translated);
    return walk(diagram, ref, STAGE_MARK, flow->mark & SETTING(flow->packet, mark_mask), 32);
}

/* Goes on from any stage, and returns the code. */
VERIFIED_ONCE __u32 finish_walk(const struct flow_copy *flow, __u32 start, __u32 list)
{
    if (!flow)
        return CODE_NOT_EXEMPT;

    struct diagram diagram = policy_diagram(flow->packet);
    __u64 ref = start;

    if (SETTING(flow->packet, has_first_port))
        ref = walk(diagram, ref, STAGE_FIRST_PORT, flow->port_key, PORT_KEY_BITS);
    ref = walk_address(diagram, ref, STAGE_REMOTE, flow->remote, flow->ipv6);
    ref = walk(diagram, ref, STAGE_PORT, flow->port_key, PORT_KEY_BITS);
    return row_code(flow->packet, walk_local(diagram, ref, flow), list);
}

/* The same, but a walk that needs no more than the port takes no call. */
INLINE __u32 walk_on(const struct flow_copy *flow, __u64 ref, __u32 list)
{
    struct diagram diagram = policy_diagram(flow->packet);

    ref = walk(diagram, ref, STAGE_PORT, flow->port_key, PORT_KEY_BITS);
    return ref < diagram.size ? row_code(flow->packet, ref, list)
                              : finish_walk(flow, (__u32)ref, list);
}
