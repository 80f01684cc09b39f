/* From a flow to its verdict code. */
#pragma once

#include "bpf/diagram.h"
#include "bpf/packet.h"

struct flow_key {
    const __u8 *remote;
    const __u8 *local;
    __u32 port_key;
    __u32 local_port;
    bool ipv6;
    bool before_nat;
};

INLINE __u64 walk_local(struct packet *packet, struct diagram diagram, __u64 ref,
                        const struct flow_key *flow)
{
    __u64 offset = ref - REF_BASE(STAGE_FORK);

    KEEP(offset);
    if (offset >= diagram.size)
        return ref;

    const struct fork *fork = (const void *)(diagram.block + offset);

    if (flow->before_nat)
        return fork->hopeful;
    ref = walk(diagram, fork->exact, STAGE_LOCAL_PORT, flow->local_port, 17);
    ref = walk_address(diagram, ref, STAGE_LOCAL, flow->local, flow->ipv6);
    return walk(diagram, ref, STAGE_MARK, packet_mark(packet) & gate_config(packet)->mark_mask, 32);
}

/* `list` is the gateway's switch. It is an argument so that a session's own can take its place. */
INLINE __u32 lookup(struct packet *packet, const __u8 *tables, const struct flow_key *flow,
                    __u32 list)
{
    const volatile struct gate_config *config = gate_config(packet);
    struct diagram diagram = {tables, config->policy.size};
    __u64 ref = root_of(&config->policy, flow->ipv6);

    ref = walk_address(diagram, ref, STAGE_REMOTE, flow->remote, flow->ipv6);
    ref = walk(diagram, ref, STAGE_PORT, flow->port_key, PORT_KEY_BITS);
    if (UNLIKELY(ref >= diagram.size))
        ref = walk_local(packet, diagram, ref, flow);
    return row_read(diagram, ref, config->column + list);
}
