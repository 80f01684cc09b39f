/*
 * Remembers the verdict on each first fragment, for the later ones. An entry is one word, so CPUs
 * share the table without a lock: 40 bits of a keyed hash, 16 of time, and the code.
 */
#pragma once

#include "bpf/hash.h"
#include "bpf/outcome.h"
#include "bpf/parse.h"

#define FRAGMENT_UNSEEN CODE_LIMIT
#define FRAGMENT_TAG_SHIFT 24

/* Each direction has its own verdict on a datagram, and a tunnel's fragments have theirs. */
INLINE __u64 datagram_hash(const struct headers *headers, __u64 seed)
{
    __u64 kind = (__u64)headers->is_outer << 2 | (__u64)headers->downlink << 1 | headers->ipv6;
    __u64 hash = hash_mix(seed, (__u64)headers->fragment_id << 3 | kind);

    hash = hash_address(hash_address(hash, headers->source), headers->destination);
    return hash ^ hash >> 29;
}

INLINE volatile __u64 *fragment_bucket(struct shared *shared, __u64 hash)
{
    KEEP(hash);
    return shared->fragments[hash & (FRAGMENT_BUCKETS - 1)];
}

INLINE __u32 fragment_age(__u64 entry, __u32 now)
{
    return (now - (__u32)(entry >> 8)) & 0xffff;
}

INLINE bool fragment_matches(__u64 entry, __u64 hash)
{
    return (entry ^ hash) >> FRAGMENT_TAG_SHIFT == 0;
}

/* The newest entry goes to the front, and pushes out its own datagram's or else the oldest. */
INLINE void fragment_remember(struct packet *packet, const struct headers *headers, __u32 code)
{
    struct shared *shared = gate_shared(packet);

    if (!shared)
        return;

    __u64 hash = datagram_hash(headers, shared->seed + SETTING(packet, column));
    __u64 entry = hash >> FRAGMENT_TAG_SHIFT << FRAGMENT_TAG_SHIFT |
                  (gate_seconds(packet) & 0xffff) << 8 | code;
    volatile __u64 *bucket = fragment_bucket(shared, hash);

    for (int way = 0; way < FRAGMENT_WAYS; way++) {
        __u64 pushed = bucket[way];

        bucket[way] = entry;
        if (fragment_matches(pushed, hash))
            break;
        entry = pushed;
    }
}

/* Returns the first fragment's code, or FRAGMENT_UNSEEN. */
INLINE __u32 fragment_recall(struct packet *packet, const struct headers *headers)
{
    struct shared *shared = gate_shared(packet);

    if (!shared)
        return FRAGMENT_UNSEEN;

    __u64 hash = datagram_hash(headers, shared->seed + SETTING(packet, column));
    volatile __u64 *bucket = fragment_bucket(shared, hash);

    for (int way = 0; way < FRAGMENT_WAYS; way++) {
        __u64 entry = bucket[way];

        if (!fragment_matches(entry, hash))
            continue;

        /* A capture's clock may step back a little, so the window lies on both sides. */
        __u32 age = fragment_age(entry, gate_seconds(packet) + FRAGMENT_SECONDS);

        return age <= 2 * FRAGMENT_SECONDS ? OUTCOME_CODE((__u32)entry) : FRAGMENT_UNSEEN;
    }
    return FRAGMENT_UNSEEN;
}
