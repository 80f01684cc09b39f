/* Writes the nodes and rows of layout.h into one block. Equal pieces are stored once. */
#pragma once

#include "base/intern.h"
#include "bpf/layout.h"

#define BLOCK_MAX_BYTES ((1U << REF_OFFSET_BITS) - (1U << 20))

typedef VEC(struct segment) segment_list;

struct block {
    struct interner pieces;
    uint32_t fanout; /* slots that any node may have: more is faster, and larger */
    bool full;
};

/* From `start` to the next segment's start, keys lead to `ref`. */
struct segment {
    uint64_t start;
    uint32_t ref;
};

/* `entries` is roughly how many ranges of keys will be stored. */
void block_init(struct block *block, size_t entries);
void block_free(struct block *block);

/* Returns the piece's reference. */
uint32_t block_add(struct block *block, enum stage stage, const void *bytes, size_t size);

/* Neighbouring segments must differ, and the first covers all keys below the second. */
uint32_t block_add_nodes(struct block *block, enum stage stage, const struct segment *segments,
                         size_t count);

size_t block_size(const struct block *block);

/* Hands over the bytes, with zeros after them up to `total`. */
uint8_t *block_take(struct block *block, size_t total);

/* The reverse of block_add_nodes(), for the keys up to `last`. It replaces the list's content. */
void block_read_nodes(const struct block *block, enum stage stage, uint32_t ref, uint64_t last,
                      segment_list *segments);
