/* Where a remote is found among the learned slots of layout.h. */
#pragma once

#include "bpf/hash.h"
#include "bpf/layout.h"

/* Cheap rather than secret: a packet that shares a filter bucket only pays for the real look-up. */
INLINE __u32 learned_bucket(const __u8 *remote, bool ipv6, __u32 slots)
{
    __u64 folded = ipv6 ? LOAD(__u64, remote) ^ LOAD(__u64, remote + 8) : LOAD(__u32, remote);
    __u64 bucket = folded * 0x9e3779b97f4a7c15ULL >> 46;

    KEEP(bucket);
    return (__u32)bucket & (slots - 1);
}

INLINE __u64 address_tag(__u64 seed, const __u8 *remote, bool ipv6)
{
    return hash_address(seed + ipv6, remote) | 2;
}

/* In a pinhole's PORT_KEY(): the port is the device's, because the remote connects from any. */
#define PINHOLE_LOCAL_PORT (1U << PORT_KEY_BITS)

/* `device` is the first 8 bytes of its address, or 0. */
INLINE __u64 pinhole_tag(__u64 address, __u64 device, __u32 port_key)
{
    return hash_mix(hash_mix(address, port_key), device) | 2;
}

/* `key` is as a pool's base, with zeros after the prefix. */
INLINE __u64 route_tag(__u64 seed, __u64 key, __u32 length, bool ipv6)
{
    return hash_mix(hash_mix(seed + 2 + ipv6, length), key) | 2;
}

INLINE __u32 first_slot(__u64 tag)
{
    return (__u32)(tag >> 32);
}
