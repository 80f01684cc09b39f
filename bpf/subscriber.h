/* Finds the session state of an address, on a UPF. layout.h describes the tables. */
#pragma once

#include "bpf/learned.h"

/* A subscriber is one number: its index in `drops`, above the byte of its session state. */
#define SUBSCRIBER(index, session_state) ((__u64)(index) << 8 | (session_state))
#define SUBSCRIBER_INDEX(subscriber) ((subscriber) >> 8)
#define NO_SUBSCRIBER SUBSCRIBER(0xffffffffU, SESSION_STATE_NOT_GATED)

struct address_key {
    __u64 key;             /* as a pool's base */
    struct packet *packet; /* as in struct flow_copy */
};

INLINE volatile struct pools_head *pools_head(struct packet *packet, const __u8 *tables)
{
    return (void *)(tables + gate_config(packet)->pools.head);
}

VERIFIED_ONCE __u64 find_route(const struct address_key *address, __u64 tag)
{
    const __u8 *tables = address ? gate_tables(address->packet) : 0;

    if (!tables)
        return NO_SUBSCRIBER;

    const volatile struct gate_config *config = gate_config(address->packet);
    const volatile struct learned_slot *slots = (const void *)(tables + config->learned.offset);
    __u32 count = config->learned.slots;

    ROLLED
    for (__u32 probe = 0; count && probe < LEARNED_PROBES; probe++) {
        __u64 index = first_slot(tag) + probe;

        KEEP(index);
        index &= count - 1;

        __u64 found = slots[index].tag;

        if (found == SLOT_EMPTY)
            break;
        if (found == tag)
            return SUBSCRIBER(config->pools.addresses + index, slots[index].ref & 0xff);
    }
    return NO_SUBSCRIBER;
}

/* The longest prefix wins. Only lengths that some session has are tried. */
VERIFIED_ONCE __u64 search_routes(const struct address_key *address, __u64 lengths, __u32 ipv6)
{
    ROLLED
    for (__u32 length = 64; address && length > 0; length--) {
        __u32 spare = ((ipv6 ? 64 : 32) - length) & 63;

        if (!(lengths >> (length - 1) & 1))
            continue;

        __u64 found = find_route(address, route_tag(gate_config(address->packet)->learned.seed,
                                                    address->key >> spare << spare, length, ipv6));

        if (found != NO_SUBSCRIBER)
            return found;
    }
    return NO_SUBSCRIBER;
}

INLINE __u64 subscriber_at(struct packet *packet, const __u8 *tables, __u64 index)
{
    const volatile struct pools_place *place = &gate_config(packet)->pools;

    KEEP(index);
    if (UNLIKELY(index >= place->addresses))
        return NO_SUBSCRIBER;
    const volatile __u8 *bytes = tables;
    __u32 cached_state = bytes[place->state_cache + index / 4] >> index % 4 * 2 & 3;

    if (LIKELY(cached_state < CACHED_OTHER))
        return SUBSCRIBER(index, cached_state);
    return SUBSCRIBER(index, cached_state == CACHED_USUAL ? place->usual
                                                          : bytes[place->session_states + index]);
}

VERIFIED_ONCE __u64 search_pools(const struct address_key *address, __u32 ipv6)
{
    const __u8 *tables = address ? gate_tables(address->packet) : 0;

    if (!tables)
        return NO_SUBSCRIBER;

    const volatile struct pools_head *head = pools_head(address->packet, tables);
    const volatile struct pool_range *pools = ipv6 ? head->pools[1] : head->pools[0];
    __u64 at = 0;

    for (int bit = POOL_BITS - 1; bit >= 0; bit--)
        if (pools[at + (1U << bit)].base <= address->key)
            at += 1U << bit;

    __u64 offset = address->key - pools[at].base;

    if (offset < pools[at].count)
        return subscriber_at(address->packet, tables, pools[at].first + offset);

    __u64 lengths = ipv6 ? head->route_lengths[1] : head->route_lengths[0];

    return lengths ? search_routes(address, lengths, ipv6) : NO_SUBSCRIBER;
}

INLINE __u64 find_subscriber(struct packet *packet, const __u8 *tables, const __u8 *address,
                             bool ipv6)
{
    const volatile struct pools_place *place = &gate_config(packet)->pools;
    const volatile struct pool_range *pool = ipv6 ? &place->largest[1] : &place->largest[0];
    volatile __u8 *seen = pools_head(packet, tables)->seen[place->entry];
    __u64 key = ipv6 ? load_be64(address) : load_be32(address);
    __u64 offset = key - pool->base;
    __u64 subscriber;

    if (LIKELY(offset < pool->count)) {
        subscriber = subscriber_at(packet, tables, pool->first + offset);
    } else {
        subscriber = search_pools(&(struct address_key){key, packet}, ipv6);
        if (subscriber == NO_SUBSCRIBER) {
            if (!seen[0])
                seen[0] = 1;
            return subscriber;
        }
    }
    if (UNLIKELY(!seen[1]))
        seen[1] = 1;
    return subscriber;
}

/* Returns the outcome if the session state settles it. Otherwise sets `column`, and returns 0. */
INLINE __u32 subscriber_outcome(struct packet *packet, const __u8 *tables, __u64 subscriber,
                                __u32 *column)
{
    __u64 session_state =
        subscriber & (gate_config(packet)->pools.tunnelled ? SESSION_STATE_ONLY_N3 - 1 : 0xff);

    _Static_assert(CODE_NOT_GATED + SESSION_STATE_INACTIVE == CODE_INACTIVE &&
                       CODE_NOT_GATED + SESSION_STATE_EMERGENCY == CODE_EMERGENCY,
                   "the first session states are in the order of their codes");
    KEEP(session_state);
    if (session_state < SESSION_STATE_FIRST_ACTIVE)
        return CODE_NOT_GATED + (__u32)session_state;
    if (session_state >= SESSION_STATE_ONLY_N3)
        return CODE_NOT_GATED;
    *column = pools_head(packet, tables)->columns[session_state];
    return 0;
}

INLINE void subscriber_count_drop(struct packet *packet, const __u8 *tables, __u64 subscriber,
                                  __u32 bytes)
{
    const volatile struct gate_config *config = gate_config(packet);
    struct counter *counters = (void *)(tables + config->pools.drops);
    __u64 index = SUBSCRIBER_INDEX(subscriber);

    KEEP(index);
    if (!config->pools.drops || index >= config->pools.addresses + config->learned.slots)
        return;
    __sync_fetch_and_add(&counters[index].packets, 1);
    __sync_fetch_and_add(&counters[index].bytes, bytes);
}
