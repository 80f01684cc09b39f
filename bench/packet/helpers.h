/*
 * What an interpreted program has around it: a packet, its context, maps and the kernel's helpers.
 * A map's value is copied from the kernel when it is first used, and changes stay in the copy.
 */
#pragma once

#include <linux/bpf.h>
#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

struct map_value {
    uint32_t map_id;
    void *key;
    void *bytes;
};

struct environment {
    bool is_tc;
    union {
        struct xdp_md xdp;
        struct __sk_buff skb;
    } context;
    const uint8_t *frame;
    uint32_t length;
    VEC(struct map_value) values;
    void *reserved; /* in a ring */
};

void environment_set_frame(struct environment *environment, const void *frame, uint32_t length);
void environment_free(struct environment *environment);

/* The context's pointers to the packet look like 32 bits, and the kernel widens them. */
uint64_t environment_load(const struct environment *environment, uint64_t address, size_t size);

/* NULL if the map has no such key. */
void *environment_look_up(struct environment *environment, int map, const void *key);

/* Takes its arguments from registers 1 to 5, and sets register 0. */
int environment_call(struct environment *environment, int32_t helper, uint64_t *registers,
                     struct error *error);

static inline void *as_pointer(uint64_t address)
{
    return (void *)(uintptr_t)address; /* NOLINT(performance-no-int-to-ptr) */
}
