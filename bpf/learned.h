/* Judges a packet by what was learned at run time: pinholes, and the addresses of host names. */
#pragma once

#include "bpf/flow.h"
#include "bpf/learned_key.h"

/* Not zero if so. */
INLINE __u32 may_be_learned(struct packet *packet, const __u8 *tables, const __u8 *remote,
                            bool ipv6)
{
    const volatile struct learned_place *place = &gate_config(packet)->learned;
    __u32 slots = place->slots;
    const __u8 *filter = tables + place->offset + slots * sizeof(struct learned_slot);

    return slots ? filter[learned_bucket(remote, ipv6, slots)] : 0;
}

/* Returns the code of the first slot with the tag that lets the packet pass. */
VERIFIED_ONCE __u32 judge_by_tag(const struct flow_copy *copy, __u64 tag, __u32 list)
{
    const __u8 *tables = copy ? gate_tables(copy->packet) : 0;

    if (!tables)
        return CODE_NOT_EXEMPT;

    const volatile struct gate_config *config = gate_config(copy->packet);
    volatile struct learned_slot *slots = (void *)(tables + config->learned.offset);
    struct diagram diagram = {tables, config->policy.size};
    __u32 count = config->learned.slots;

    ROLLED
    for (__u32 probe = 0; count && probe < LEARNED_PROBES; probe++) {
        __u64 index = first_slot(tag) + probe;

        KEEP(index);

        volatile struct learned_slot *slot = &slots[index & (count - 1)];
        __u64 found = slot->tag;

        if (found == SLOT_EMPTY)
            break;
        if (found != tag)
            continue;

        __u32 ref = slot->ref;
        __u32 code = ref < diagram.size ? row_read(diagram, ref, config->column + list)
                                        : finish_walk(copy, ref, list);

        if (!OUTCOME_PASSES(code))
            continue;
        if (!slot->used) /* a write for every packet would bounce the line between CPUs */
            slot->used = 1;
        return code;
    }
    return CODE_NOT_EXEMPT;
}

INLINE __u32 judge_by_pinhole(const struct flow_copy *copy, __u64 address, __u32 list)
{
    __u64 device = gate_config(copy->packet)->learned.per_device ? LOAD(__u64, copy->local) : 0;
    __u32 code = judge_by_tag(copy, pinhole_tag(address, device, copy->port_key), list);

    if (!OUTCOME_PASSES(code) && PORT_KEY_PROTOCOL(copy->port_key) == PROTO_TCP)
        code = judge_by_tag(copy,
                            pinhole_tag(address, device,
                                        PINHOLE_LOCAL_PORT | PORT_KEY(PROTO_TCP, copy->local_port)),
                            list);
    return code >= CODE_FIRST_SERVICE ? VIA_MEDIA + code : code;
}

INLINE __u32 judge_by_learned(const struct flow_copy *copy, __u32 list)
{
    const volatile struct gate_config *config = gate_config(copy->packet);
    __u64 address = address_tag(config->learned.seed, copy->remote, copy->ipv6);
    __u32 outcome =
        config->learned.has_pinholes ? judge_by_pinhole(copy, address, list) : CODE_NOT_EXEMPT;

    return OUTCOME_PASSES(outcome) || !config->names ? outcome : judge_by_tag(copy, address, list);
}
