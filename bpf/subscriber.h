/* Finds the session state of an address, on a UPF. layout.h describes the tables. */
#pragma once

#include "bpf/learned.h"

/* A subscriber is one number: its index in `drops`, above the byte of its session state. */
#define SUBSCRIBER(index, session_state) ((__u64)(index) << 8 | (session_state))
#define SUBSCRIBER_INDEX(subscriber) ((subscriber) >> 8)
#define NO_SUBSCRIBER SUBSCRIBER(0xffffffffU, SESSION_STATE_NOT_GATED)

#define IPV6_FIRST_OF_LINK 0xfe /* from this first byte on: link-local and multicast */

struct address_key {
    __u64 key;             /* as a pool's base */
    struct packet *packet; /* as in struct flow_copy */
};

INLINE volatile struct pools_head *pools_head(struct packet *packet)
{
    return (void *)TABLE_AT(packet, pools.head, 0);
}

VERIFIED_ONCE __u64 find_route(const struct address_key *address, __u64 tag)
{
    if (!address || !SETTING(address->packet, learned.slots))
        return NO_SUBSCRIBER;

    slots_with_tag (index, slot, address->packet, tag)
        return SUBSCRIBER(SETTING(address->packet, pools.addresses) + index, slot & 0xff);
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

        __u64 found = find_route(address, route_tag(SETTING(address->packet, learned.seed),
                                                    address->key >> spare << spare, length, ipv6));

        if (found != NO_SUBSCRIBER)
            return found;
    }
    return NO_SUBSCRIBER;
}

INLINE __u64 cached_state_at(struct packet *packet, __u64 index)
{
    __u64 four = *(const volatile __u8 *)TABLE_AT(packet, pools.state_cache, index / 4);

    return four >> index % 4 * 2 & 3;
}

INLINE __u64 subscriber_at(struct packet *packet, __u64 index)
{
    KEEP(index);
    if (UNLIKELY(index >= SETTING(packet, pools.addresses)))
        return NO_SUBSCRIBER;

    __u64 cached_state = cached_state_at(packet, index);

    if (LIKELY(cached_state < CACHED_OTHER))
        return SUBSCRIBER(index, cached_state);
    if (cached_state == CACHED_USUAL)
        return SUBSCRIBER(index, SETTING(packet, pools.usual));
    return SUBSCRIBER(index, *(const volatile __u8 *)TABLE_AT(packet, pools.session_states, index));
}

/* Notes that the interface has seen an address outside the pools, or inside one. */
INLINE void note_seen(struct packet *packet, bool ipv6, bool is_inside)
{
    volatile __u8 *seen =
        (volatile __u8 *)TABLE_AT(packet, pools.seen, 0) + (ipv6 ? 2 : 0) + is_inside;

    if (UNLIKELY(!*seen))
        *seen = 1;
}

/* The last pool that starts at or before the address. Which that is cannot be predicted, so it
 * takes no branch. */
INLINE __u64 find_pool(const struct address_key *address, const volatile struct pool_range *pools,
                       bool ipv6)
{
    __u64 steps = SETTING(address->packet, pools.steps);
    __u64 key = address->key;
    __u64 at = 0;

#pragma GCC unroll 8
    for (__u64 step = POOL_BITS; step > 0; step--) {
        __u64 stride = 1U << (step - 1);

        KEEP(steps);
        if (steps >= step)
            at += stride & (ipv6 ? ~mask_if_below(key, pools[at + stride].base)
                                 : mask_if_less(pools[at + stride].base, key + 1));
        KEEP(at); /* or the compiler would add by OR */
    }
    return at;
}

VERIFIED_ONCE __u64 search_pools(const struct address_key *address, __u32 ipv6)
{
    if (!address)
        return NO_SUBSCRIBER;

    const volatile struct pools_head *head = pools_head(address->packet);
    const volatile struct pool_range *pools = ipv6 ? head->pools[1] : head->pools[0];

    __u64 at = ipv6 ? find_pool(address, pools, true) : find_pool(address, pools, false);

    __u64 offset = address->key - pools[at].base;
    __u64 lengths = ipv6 ? head->route_lengths[1] : head->route_lengths[0];
    __u64 found = NO_SUBSCRIBER;

    if (offset < pools[at].count)
        found = subscriber_at(address->packet, pools[at].first + offset);
    else if (lengths)
        found = search_routes(address, lengths, ipv6);
    if (found != NO_SUBSCRIBER && ipv6)
        note_seen(address->packet, true, true);
    else if (found != NO_SUBSCRIBER)
        note_seen(address->packet, false, true);
    else if (!ipv6)
        note_seen(address->packet, false, false);
    else if (address->key >> 56 < IPV6_FIRST_OF_LINK && address->key)
        note_seen(address->packet, true, false);
    return found;
}

INLINE __u64 key_of_subscriber(const __u8 *address, bool ipv6)
{
    return ipv6 ? load_be64(address) : load_be32(address);
}

/* Returns whether the address is in the largest pool of its family, and if so sets its index. */
INLINE bool find_in_largest(struct packet *packet, const __u8 *address, bool ipv6, __u64 *found)
{
    __u64 index =
        key_of_subscriber(address, ipv6) -
        (ipv6 ? SETTING(packet, pools.largest[1].base) : SETTING(packet, pools.largest[0].base));

    KEEP(index);
    if (UNLIKELY(index >= (ipv6 ? SETTING(packet, pools.largest[1].count)
                                : SETTING(packet, pools.largest[0].count))))
        return false;
    if (ipv6)
        APPLY_SETTING(packet, index, +=, pools.largest[1].first);
    else
        APPLY_SETTING(packet, index, +=, pools.largest[0].first);
    *found = index;
    return true;
}

INLINE __u64 find_subscriber(struct packet *packet, const __u8 *address, bool ipv6)
{
    return search_pools(&(struct address_key){key_of_subscriber(address, ipv6), packet}, ipv6);
}

_Static_assert(CODE_NOT_GATED + SESSION_STATE_INACTIVE == CODE_INACTIVE &&
                   CODE_NOT_GATED + SESSION_STATE_EMERGENCY == CODE_EMERGENCY,
               "the first session states are in the order of their codes");

/* Returns the outcome if the session state settles it. Otherwise sets `column`, and returns 0. */
INLINE __u32 subscriber_outcome(struct packet *packet, __u64 subscriber, __u64 *column)
{
    __u64 session_state =
        subscriber & (SETTING(packet, pools.tunnelled) ? SESSION_STATE_ONLY_N3 - 1 : 0xff);

    KEEP(session_state);
    if (session_state < SESSION_STATE_FIRST_ACTIVE)
        return CODE_NOT_GATED + (__u32)session_state;
    if (session_state >= SESSION_STATE_ONLY_N3)
        return CODE_NOT_GATED;
    *column = pools_head(packet)->columns[session_state];
    return 0;
}

/* The same from the address, which returns whether it has set the outcome. In the largest pool of
 * its family, that takes no search and no call.
 */
INLINE bool address_outcome(struct packet *packet, const __u8 *address, bool ipv6, __u64 *column,
                            __u64 *outcome)
{
    __u64 index;

    if (UNLIKELY(!find_in_largest(packet, address, ipv6, &index)))
        return (*outcome =
                    subscriber_outcome(packet, find_subscriber(packet, address, ipv6), column));
    note_seen(packet, ipv6, true);

    __u64 cached_state = cached_state_at(packet, index);

    if (LIKELY(cached_state < CACHED_OTHER)) {
        *outcome = CODE_NOT_GATED + cached_state;
        return true;
    }
    if (UNLIKELY(cached_state == CACHED_OTHER))
        return (*outcome = subscriber_outcome(
                    packet, *(const volatile __u8 *)TABLE_AT(packet, pools.session_states, index),
                    column));
    *column = SETTING(packet, pools.usual_column);
    return false;
}

INLINE void subscriber_count_drop(struct packet *packet, __u64 subscriber, __u32 bytes)
{
    __u64 index = SUBSCRIBER_INDEX(subscriber);

    KEEP(index);
    if (!SETTING(packet, pools.drops) ||
        index >= SETTING(packet, pools.addresses) + SETTING(packet, learned.slots))
        return;

    struct counter *counter = (void *)TABLE_AT(packet, pools.drops, index * sizeof(*counter));

    __sync_fetch_and_add(&counter->packets, 1);
    __sync_fetch_and_add(&counter->bytes, bytes);
}
