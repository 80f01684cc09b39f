/* The keyed hash that the datapath and the loader share. */
#pragma once

#include "bpf/wire.h"

INLINE __u64 hash_mix(__u64 hash, __u64 word)
{
    hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
    return (hash ^ hash >> 32) * 0xd6e8feb86659fd93ULL;
}

/* An IPv4 address is followed by zeros. */
INLINE __u64 hash_address(__u64 hash, const __u8 *address)
{
    return hash_mix(hash_mix(hash, LOAD(__u64, address)), LOAD(__u64, address + 8));
}

/* Turns eight bytes of ASCII to lower case, and leaves other bytes as they are. */
INLINE __u64 fold_case(__u64 word)
{
    const __u64 each = 0x0101010101010101ULL;
    __u64 low = word & 0x7f * each;
    __u64 upper = (low + (0x80 - 'A') * each) & ~(low + (0x7f - 'Z') * each) & ~word & 0x80 * each;

    return word | upper >> 2;
}

#define LABEL_CAPACITY 64

/* A label of a domain name, followed by zeros. */
INLINE __u64 hash_label(__u64 seed, const __u8 label[LABEL_CAPACITY], __u32 size)
{
    __u64 hash = seed + size;

    for (__u32 at = 0; at < LABEL_CAPACITY && at < size; at += 8)
        hash = hash_mix(hash, fold_case(LOAD(__u64, label + at)));
    return hash;
}

/* What a policy's host, or an alias of it, lets a name be asked for as. */
enum name_role {
    NAME_EXACT,
    NAME_WILDCARD, /* the end of any longer name */
    NAME_OWNER,    /* the same, in a question for its services: see dns_asks_for_service() */
    NAME_PARENT,   /* a zone above, in a question for its keys */
    NAME_ROLES,
};

/* A name's hash mixes its labels' from the last to the first. This gives its key in the tables. */
INLINE __u64 name_key(__u64 name, __u64 role)
{
    return hash_mix(name, role + 1);
}
