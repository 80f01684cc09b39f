/* Where a remote is found in the filter and among the learned slots of layout.h. */
#pragma once

#include "bpf/hash.h"
#include "bpf/layout.h"

/* In a pinhole's PORT_KEY(): the port is the device's, because the remote connects from any. */
#define PINHOLE_LOCAL_PORT (1U << PORT_KEY_BITS)

/* The loader has the keys in a struct, and a program has them in its instructions. */
#ifdef __bpf__
#define HASH_KEY(keys, number) SETTING(keys, learned.keys[number])
#else
#define HASH_KEY(keys, number) (((const __u64 *)(keys))[number])
#endif

/* Cheap rather than secret: a packet that shares a bucket only pays for the real look-up. */
INLINE __u64 filter_bucket(const __u8 *remote, bool ipv6)
{
    __u32 folded = ipv6 ? LOAD(__u32, remote + 4) ^ LOAD(__u32, remote + 12) : LOAD(__u32, remote);

    return folded * 0x9e3779b1U >> (32 - FILTER_BITS);
}

/*
 * A key's sum is that of its 32-bit words, each times a secret. Two keys have the same sum for at
 * most one in 2^32 of the secrets, whoever chooses them, and the sum of a pinhole goes on from its
 * address's.
 */
INLINE __u64 sum_of_address(const void *keys, const __u8 *remote, bool ipv6)
{
    __u64 sum = LOAD(__u32, remote) * HASH_KEY(keys, 0);

    if (ipv6)
        sum += LOAD(__u32, remote + 4) * HASH_KEY(keys, 1) +
               LOAD(__u32, remote + 8) * HASH_KEY(keys, 2) +
               LOAD(__u32, remote + 12) * HASH_KEY(keys, 3) + HASH_KEY(keys, 4);
    return sum;
}

INLINE __u64 sum_of_port(const void *keys, __u64 port_key)
{
    return port_key * HASH_KEY(keys, 5);
}

/* An IPv6 device has its whole /64. */
INLINE __u64 sum_of_device(const void *keys, const __u8 *device, bool ipv6)
{
    return LOAD(__u32, device) * HASH_KEY(keys, 6) +
           (ipv6 ? LOAD(__u32, device + 4) * HASH_KEY(keys, 7) : 0);
}

/* Mixed once more, or neighbouring ports could fall into neighbouring slots. */
INLINE __u64 tag_of_sum(__u64 sum)
{
    return (sum ^ sum >> 32) * 0xd6e8feb86659fd93ULL;
}

/* Of a device whose SIP cannot be read. An IPv4 address is followed by zeros. */
INLINE __u64 device_tag(const void *keys, const __u8 *device, bool ipv6)
{
    return tag_of_sum(sum_of_device(keys, device, true) + (ipv6 ? HASH_KEY(keys, 4) : 0));
}

/* `key` is as a pool's base, with zeros after the prefix. */
INLINE __u64 route_tag(__u64 seed, __u64 key, __u32 length, bool ipv6)
{
    return hash_mix(hash_mix(seed + 2 + ipv6, length), key);
}

INLINE bool slot_has_tag(__u64 slot, __u64 tag)
{
    return (slot ^ tag) >> SLOT_VALUE_BITS == 0;
}

INLINE __u64 slot_value(__u64 slot)
{
    return slot & ((1U << SLOT_VALUE_BITS) - 1);
}
