/* The kernel's side of packet.h that XDP and TC have in common: maps, settings and counting. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bpf/outcome.h"
#include "bpf/packet.h"

char program_license[] SEC("license") = "Dual MIT/GPL";

/* The loader makes every map and puts it in the place of its declaration, with its real size. */
#define BLOCK_MAP(name)                    \
    struct {                               \
        __uint(type, BPF_MAP_TYPE_ARRAY);  \
        __uint(max_entries, 1);            \
        __uint(key_size, sizeof(__u32));   \
        __uint(value_size, sizeof(__u64)); \
    } name SEC(".maps")

BLOCK_MAP(shared_map);

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, OUTCOME_LIMIT);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct counter));
} counters_map SEC(".maps");

INLINE void *block_of(void *map)
{
    __u32 first = 0;

    return bpf_map_lookup_elem(map, &first);
}

INLINE struct shared *gate_shared(struct packet *packet)
{
    (void)packet;
    return block_of(&shared_map);
}

INLINE __u32 gate_seconds(struct packet *packet)
{
    if (!SETTING(packet, replay))
        return (__u32)(bpf_ktime_get_coarse_ns() / 1000000000);

    const struct shared *shared = gate_shared(packet);

    return shared ? shared->replay_seconds : 0;
}

/* Counts the outcome. Returns all ones if the packet is dropped, and else zero. */
INLINE int conclude(struct packet *packet, __u64 outcome, __u64 packets, __u64 bytes)
{
    __u32 key = (__u32)outcome;
    struct counter *counter = bpf_map_lookup_elem(&counters_map, &key);

    if (LIKELY(counter)) {
        counter->packets += packets;
        counter->bytes += bytes;
    }
    if (UNLIKELY(SETTING(packet, replay))) {
        struct shared *shared = gate_shared(packet);

        if (shared)
            shared->replay_outcome = (__u32)outcome;
    }

    __s64 mask = (__s64)outcome;

    APPLY_SETTING(packet, mask, -=, first_pass);
    return (int)(mask >> 63);
}
