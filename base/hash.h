/* A hash for tables in memory. It differs between machines, so it is never stored. */
#pragma once

#include <stdint.h>
#include <string.h>

static inline uint32_t hash_bytes(uint64_t seed, const uint8_t *bytes, size_t size)
{
    uint64_t hash = seed + size;

    for (size_t at = 0; at < size; at += sizeof(hash)) {
        uint64_t word = 0;

        if (size - at >= sizeof(word))
            memcpy(&word, bytes + at, sizeof(word));
        else
            memcpy(&word, bytes + at, size - at);
        hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
        hash ^= hash >> 32;
    }
    return (uint32_t)(hash * 0xd6e8feb86659fd93ULL >> 32);
}
