/* Judges a packet by what was learned at run time: the addresses of host names. */
#pragma once

#include "bpf/flow.h"
#include "bpf/learned_key.h"

INLINE bool may_be_learned(struct packet *packet, const __u8 *tables, const __u8 *remote, bool ipv6)
{
    const volatile struct learned_place *place = &gate_config(packet)->learned;
    __u32 slots = place->slots;
    const __u8 *spots = tables + place->offset + slots * sizeof(struct learned_slot);

    return slots && spots[learned_spot(remote, ipv6, slots)];
}

/* Returns the code of the first slot with the tag that lets the packet pass. */
VERIFIED_ONCE __u32 judge_by_tag(const struct flow_copy *copy, __u64 tag, __u32 list)
{
    const __u8 *tables = copy ? gate_tables(copy->packet) : 0;

    if (!tables)
        return CODE_NOT_EXEMPT;

    const volatile struct learned_place *place = &gate_config(copy->packet)->learned;
    volatile struct learned_slot *slots = (void *)(tables + place->offset);
    __u32 count = place->slots;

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

        __u32 code = finish_walk(copy, slot->ref, list);

        if (!OUTCOME_PASSES(code))
            continue;
        if (!slot->used) /* a write for every packet would bounce the line between CPUs */
            slot->used = 1;
        return code;
    }
    return CODE_NOT_EXEMPT;
}

INLINE __u32 judge_by_learned(const struct flow_copy *copy, __u32 list)
{
    __u64 seed = gate_config(copy->packet)->learned.seed;

    return judge_by_tag(copy, address_tag(seed, copy->remote, copy->ipv6), list);
}
