#include "policy/compile/block.h"

#include <string.h>

#define LEAST_FANOUT (1U << NODE_MIN_BITS)
#define MOST_FANOUT 1024
#define FANOUT_BUDGET (1U << 18) /* slots in all, before nodes get narrower */
#define SLOTS_PER_SEGMENT 4

void block_init(struct block *block, size_t entries)
{
    /* No node has this size and no row starts with 0xff, so none is merged with the head. */
    uint8_t head[sizeof(struct tables_head) - 1];

    memset(head, 0xff, sizeof(head));
    *block = (struct block){.fanout = MOST_FANOUT};
    while (block->fanout > LEAST_FANOUT && entries > FANOUT_BUDGET / block->fanout)
        block->fanout /= 2;
    intern(&block->pieces, head, sizeof(head), NULL);
}

void block_free(struct block *block)
{
    interner_free(&block->pieces);
}

size_t block_size(const struct block *block)
{
    return block->pieces.words.count * sizeof(uint64_t);
}

uint32_t block_add(struct block *block, enum stage stage, const void *bytes, size_t size)
{
    block->full |= block_size(block) + size > BLOCK_MAX_BYTES;
    if (block->full)
        return 0;

    uint32_t number = intern(&block->pieces, bytes, size, NULL);

    return REF_BASE(stage) + (uint32_t)(block->pieces.items.at[number].offset * sizeof(uint64_t));
}

/* The widest slots that no boundary cuts; wider ones if those would be too many. */
static unsigned choose_shift(const struct block *block, const struct segment *segments,
                             size_t count)
{
    uint64_t span = segments[count - 1].start - segments[1].start;
    uint64_t most = count * SLOTS_PER_SEGMENT;
    uint64_t distances = 0;

    for (size_t i = 2; i < count; i++)
        distances |= segments[i].start - segments[1].start;
    if (most < block->fanout)
        most = block->fanout;
    if (most > UINT16_MAX)
        most = UINT16_MAX;

    unsigned shift = distances ? (unsigned)__builtin_ctzll(distances) : 0;

    while (span >> shift >= most)
        shift++;
    return shift;
}

uint32_t block_add_nodes(struct block *block, enum stage stage, const struct segment *segments,
                         size_t count)
{
    if (count == 1)
        return segments[0].ref;

    uint64_t base = segments[1].start;
    uint64_t span = segments[count - 1].start - base;
    unsigned shift = choose_shift(block, segments, count);
    size_t slots = span ? (size_t)((span - 1) >> shift) + 1 : 0;
    size_t size = sizeof(struct node) + (slots + 1) * sizeof(uint32_t);
    AUTO_FREE struct node *node = memory_zeroed(1, size);
    size_t first = 1;

    *node = (struct node){base, segments[0].ref, (uint16_t)slots, (uint16_t)shift};
    for (size_t slot = 0; slot < slots; slot++) {
        while (segments[first + 1].start - base <= (uint64_t)slot << shift)
            first++;

        size_t end = first + 1;

        while (end < count && (segments[end].start - base) >> shift == slot)
            end++;
        node->next[slot] = block_add_nodes(block, stage, segments + first, end - first);
    }
    node->next[slots] = segments[count - 1].ref;
    return block_add(block, stage, node, size);
}

static void read_range(const struct block *block, enum stage stage, uint32_t ref, uint64_t first,
                       uint64_t last, segment_list *segments)
{
    if (ref >> REF_OFFSET_BITS != stage) {
        if (!segments->count || segments->at[segments->count - 1].ref != ref)
            vec_push(segments, (struct segment){first, ref});
        return;
    }

    const struct node *node =
        (const void *)(block->pieces.words.at + (ref - REF_BASE(stage)) / sizeof(uint64_t));

    for (uint64_t key = first, end;; key = end + 1) {
        uint64_t slot = (key - node->base) >> node->shift;
        uint64_t left = ~(key - node->base) & ((1ULL << node->shift) - 1); /* in its slot */
        uint32_t next =
            key < node->base ? node->below : node->next[slot < node->count ? slot : node->count];

        if (key < node->base)
            left = node->base - 1 - key;
        else if (slot >= node->count)
            left = UINT64_MAX;
        end = left < last - key ? key + left : last;
        read_range(block, stage, next, key, end, segments);
        if (end == last)
            return;
    }
}

void block_read_nodes(const struct block *block, enum stage stage, uint32_t ref, uint64_t last,
                      segment_list *segments)
{
    segments->count = 0;
    read_range(block, stage, ref, 0, last, segments);
}

uint8_t *block_take(struct block *block, size_t total)
{
    size_t size = block_size(block);
    uint8_t *bytes = memory_resize(block->pieces.words.at, total, 1);

    block->pieces.words.at = NULL;
    memset(bytes, 0, sizeof(struct tables_head));
    memset(bytes + size, 0, total - size);
    return bytes;
}
