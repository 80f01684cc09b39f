/* Judges a packet by what was learned at run time: pinholes, and the addresses of host names. */
#pragma once

#include "bpf/flow.h"
#include "bpf/index.h"
#include "bpf/learned_key.h"

#ifdef __bpf__
#define KEYS_OF(packet) (packet)
#else
#define KEYS_OF(packet) (gate_config(packet)->learned.keys)
#endif

INLINE __u64 filter_value(struct packet *packet, const __u8 *remote, bool ipv6)
{
    return *(const volatile __u8 *)TABLE_AT(packet, learned.filter, filter_bucket(remote, ipv6));
}

INLINE __u64 first_slot(struct packet *packet, __u64 tag)
{
    APPLY_SETTING(packet, tag, >>=, learned.shift);
    return tag;
}

INLINE __u64 nth_slot(struct packet *packet, __u64 tag, __u64 probe)
{
    __u64 index = first_slot(packet, tag) + probe;

    KEEP(index);
    return index & (SETTING(packet, learned.slots) - 1);
}

INLINE __u64 slot_read(struct packet *packet, __u64 index)
{
    return *(const volatile __u64 *)(const void *)TABLE_AT(packet, learned.offset,
                                                           index * sizeof(__u64));
}

/* Runs the statement that follows for each slot that has the tag. The table must have slots. */
#define slots_with_tag(index, slot, packet, tag)                                         \
    ROLLED                                                                               \
    for (__u64 probe = 0, index, slot;                                                   \
         probe < LEARNED_PROBES &&                                                       \
         (slot = slot_read(packet, index = nth_slot(packet, tag, probe))) != SLOT_EMPTY; \
         probe++)                                                                        \
        if (slot_has_tag(slot, tag))

/* A write for every packet would bounce the cache line between CPUs. */
INLINE void slot_note_use(struct packet *packet, __u64 index)
{
    volatile __u8 *used = (volatile __u8 *)TABLE_AT(packet, learned.used, index);

    if (UNLIKELY(!*used))
        *used = 1;
}

INLINE __u32 outcome_of_media(__u32 code)
{
    return code >= CODE_FIRST_SERVICE ? VIA_MEDIA + code : code;
}

/* Returns the code of the first slot with the tag that lets the packet pass. */
VERIFIED_ONCE __u32 judge_by_tag(const struct flow_copy *copy, __u64 tag, __u32 list)
{
    if (!copy || !SETTING(copy->packet, learned.slots))
        return CODE_NOT_EXEMPT;

    slots_with_tag (index, slot, copy->packet, tag) {

        __u32 code = finish_walk(copy, index_ref(copy->packet, slot_value(slot)), list);

        if (OUTCOME_PASSES(code)) {
            slot_note_use(copy->packet, index);
            return code;
        }
    }
    return CODE_NOT_EXEMPT;
}

/* Notes the use of every slot with the tag, whatever its line. Returns whether there is one. */
VERIFIED_ONCE __u32 note_use_by_tag(const struct flow_copy *copy, __u64 tag)
{
    __u32 is_found = false;

    if (!copy || !SETTING(copy->packet, learned.slots))
        return false;

    slots_with_tag (index, slot, copy->packet, tag) {
        slot_note_use(copy->packet, index);
        is_found = true;
    }
    return is_found;
}

INLINE __u32 judge_by_pinhole(const struct flow_copy *copy, __u64 sum, __u32 list)
{
    const void *keys = KEYS_OF(copy->packet);

    if (SETTING(copy->packet, learned.per_device))
        sum += sum_of_device(keys, copy->local, true); /* an IPv4 address is followed by zeros */

    __u32 protocol = PORT_KEY_PROTOCOL(copy->port_key);
    __u32 code = judge_by_tag(copy, tag_of_sum(sum + sum_of_port(keys, copy->port_key)), list);

    if (!OUTCOME_PASSES(code) &&
        (protocol == PROTO_TCP || (protocol == PROTO_UDP && copy->downlink)))
        code = judge_by_tag(
            copy,
            tag_of_sum(
                sum + sum_of_port(keys, PINHOLE_LOCAL_PORT | PORT_KEY(protocol, copy->local_port))),
            list);
    return outcome_of_media(code);
}

INLINE __u32 judge_by_learned(const struct flow_copy *copy, __u64 filter, __u32 list)
{
    __u64 sum = sum_of_address(KEYS_OF(copy->packet), copy->remote, copy->ipv6);
    __u32 outcome = filter != FILTER_ADDRESSES && copy->port_key ? judge_by_pinhole(copy, sum, list)
                                                                 : CODE_NOT_EXEMPT;

    return OUTCOME_PASSES(outcome) || filter == FILTER_PINHOLES
               ? outcome
               : judge_by_tag(copy, tag_of_sum(sum), list);
}

/* `sum` is of the remote address. */
INLINE bool may_be_inbound_media(struct packet *packet, const struct flow_key *flow, __u64 sum)
{
    const void *keys = KEYS_OF(packet);

    sum += sum_of_device(keys, flow->local, flow->ipv6) +
           sum_of_port(keys, PINHOLE_LOCAL_PORT | PORT_KEY(PROTO_UDP, load_be16(flow->local_port)));
    return slot_read(packet, first_slot(packet, tag_of_sum(sum))) != SLOT_EMPTY;
}

/*
 * The same in place, for the usual case: the bucket has entries of one kind, and the key's first
 * slot has the answer. Returns whether it does. The outcome is the index's, and stays if nothing
 * was learned; with CELL_SLOW it is none.
 */
INLINE bool judge_by_first_slot(struct packet *packet, const struct flow_key *flow, __u64 filter,
                                __u64 list, __u64 *outcome)
{
    const void *keys = KEYS_OF(packet);
    __u64 sum = sum_of_address(keys, flow->remote, flow->ipv6);
    bool is_pinhole = filter == FILTER_PINHOLES;

    if (is_pinhole && flow->protocol != PROTO_UDP)
        return *outcome < OUTCOME_LIMIT;
    if (!is_pinhole && filter != FILTER_ADDRESSES)
        return false;
    if (is_pinhole)
        sum += sum_of_port(keys, PORT_KEY(PROTO_UDP, load_be16(flow->remote_port)));
    if (is_pinhole && SETTING(packet, learned.per_device))
        sum += sum_of_device(keys, flow->local, flow->ipv6);

    __u64 tag = tag_of_sum(sum);
    __u64 index = first_slot(packet, tag);
    __u64 slot = slot_read(packet, index);

    if (UNLIKELY(!slot_has_tag(slot, tag)))
        return slot == SLOT_EMPTY && *outcome < OUTCOME_LIMIT &&
               !(flow->downlink && is_pinhole &&
                 may_be_inbound_media(packet, flow,
                                      sum_of_address(keys, flow->remote, flow->ipv6)));
    if (UNLIKELY(slot_value(slot) >= SETTING(packet, index.lines)))
        return false;

    __u32 cell = (__u32)index_cell(packet, slot_value(slot), flow->column, list);

    if (UNLIKELY(cell <= CODE_FIRST_PASS))
        return false;
    slot_note_use(packet, index);
    *outcome = is_pinhole ? outcome_of_media(cell - 1) : cell - 1;
    return true;
}
