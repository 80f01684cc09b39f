/* Walks the decision diagram of layout.h: from a flow to its verdict code. */
#pragma once

#include "bpf/outcome.h"
#include "bpf/packet.h"

struct diagram {
    const __u8 *block;
    __u64 size;
};

struct flow_key {
    const __u8 *remote;
    const __u8 *local;
    __u32 port_key;
    __u32 local_port;
    bool ipv6;
    bool before_nat;
};

INLINE bool ref_is_at(struct diagram diagram, __u64 ref, enum stage stage)
{
    return ref - REF_BASE(stage) < diagram.size;
}

INLINE __u64 root_of(const volatile struct roots *roots, bool ipv6)
{
    /* Both are read: as an index, the flag would have no bounds for the verifier. */
    __u32 of_ipv4 = roots->ipv4;
    __u32 of_ipv6 = roots->ipv6;

    return ipv6 ? of_ipv6 : of_ipv4;
}

INLINE __u64 walk(struct diagram diagram, __u64 ref, enum stage stage, __u64 key, int key_bits)
{
    ROLLED
    for (int step = 0; step < NODE_STEPS(key_bits); step++) {
        __u64 offset = ref - REF_BASE(stage);

        KEEP(offset);
        if (offset >= diagram.size)
            break;

        const struct node *node = (const void *)(diagram.block + offset);

        if (key < node->base) {
            ref = node->below;
            continue;
        }

        __u64 slot = (key - node->base) >> node->shift;
        __u64 count = node->count;

        KEEP(count);
        if (slot > count)
            slot = count;
        ref = node->next[slot];
    }
    return ref;
}

INLINE __u64 walk_address(struct diagram diagram, __u64 ref, enum stage stage, const __u8 *address,
                          bool ipv6)
{
    if (!ipv6)
        return walk(diagram, ref, stage, load_be32(address), 32);
    ref = walk(diagram, ref, stage, load_be64(address), 64);
    if (ref_is_at(diagram, ref, stage + 1))
        ref = walk(diagram, ref, stage + 1, load_be64(address + 8), 64);
    return ref;
}

INLINE __u32 row_read(struct diagram diagram, __u64 row, __u64 column)
{
    __u64 offset = row + column;

    KEEP(offset);
    return LIKELY(offset < diagram.size) ? diagram.block[offset] : CODE_NOT_EXEMPT;
}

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

/* Read once for each packet, so that one status and one list judge all of it. */
INLINE __u32 tables_word(const __u8 *block)
{
    return ((const volatile struct tables_head *)(const void *)block)->word;
}
