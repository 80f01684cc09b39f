/* Walks a decision diagram of layout.h. */
#pragma once

#include "bpf/layout.h"
#include "bpf/outcome.h"
#include "bpf/wire.h"

struct diagram {
    const __u8 *block;
    __u64 size;
};

INLINE bool ref_is_at(struct diagram diagram, __u64 ref, enum stage stage)
{
    return ref - REF_BASE(stage) < diagram.size;
}

INLINE __u64 walk(struct diagram diagram, __u64 ref, enum stage stage, __u64 key, int key_bits)
{
    ROLLED
    for (int step = 0; step < NODE_STEPS(key_bits); step++) {
        __u64 offset = ref - REF_BASE(stage);

        KEEP(offset);
        if (offset >= diagram.size)
            break;

        const struct node *node = (const void *)(diagram.block + offset);

        if (key < node->base) {
            ref = node->below;
            continue;
        }

        __u64 slot = (key - node->base) >> node->shift;
        __u64 count = node->count;

        if (slot > count)
            slot = count;
        KEEP(slot);
        ref = node->next[slot & 0xffff]; /* Linux 6.1 learns no bound from two variables */
    }
    return ref;
}

INLINE __u64 walk_address(struct diagram diagram, __u64 ref, enum stage stage, const __u8 *address,
                          bool ipv6)
{
    if (!ipv6)
        return walk(diagram, ref, stage, load_be32(address), 32);
    ref = walk(diagram, ref, stage, load_be64(address), 64);
    if (ref_is_at(diagram, ref, stage + 1))
        ref = walk(diagram, ref, stage + 1, load_be64(address + 8), 64);
    return ref;
}

INLINE __u32 row_read(struct diagram diagram, __u64 row, __u64 column)
{
    __u64 offset = row + column;

    KEEP(offset);
    return LIKELY(offset < diagram.size) ? diagram.block[offset] : CODE_NOT_EXEMPT;
}
