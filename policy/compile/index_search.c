#include "policy/compile/index_search.h"

#define LEAST_SLOTS 4096
#define SLOTS_PER_SEGMENT 4
#define WANTED_CROWD 16 /* the segments that a segment shares its slot with, on average */

#define QUARTER (1ULL << 62)

struct searcher {
    struct search index;
    size_t slot_count;
    bool ipv6;
    VEC(uint32_t) slots;
    VEC(uint64_t) starts;
    VEC(uint16_t) lines;
};

/* Counts the segments that start within a slot, by the steps that their slot needs. */
static uint64_t count_crowds(const segment_list *segments, unsigned shift,
                             size_t by_steps[SEARCH_MAX_STEPS + 2])
{
    uint64_t squares = 0;

    for (size_t first = 1, end; first < segments->count; first = end) {
        uint64_t slot = segments->at[first].start >> shift;

        for (end = first; end < segments->count && segments->at[end].start >> shift == slot;)
            end++;

        size_t crowd = end - first - (segments->at[first].start == slot << shift);
        unsigned steps = crowd ? 64 - (unsigned)__builtin_clzll(crowd) : 0;

        by_steps[steps > SEARCH_MAX_STEPS ? SEARCH_MAX_STEPS + 1 : steps] += crowd;
        squares += crowd * crowd;
    }
    return squares;
}

/* A small policy gets as many slots as stay in the first cache; a large one as few as will do. The
 * most crowded hundredth of its segments is left to the diagram. */
static void choose_shape(struct searcher *search, const segment_list *segments)
{
    const struct segment *last = &segments->at[segments->count - 1];
    bool skips_ends = search->ipv6 && segments->count > 1 && segments->at[0].ref == last->ref;
    uint64_t low = skips_ends ? segments->at[1].start : 0;
    uint64_t high = skips_ends ? last->start : search->ipv6 ? UINT64_MAX : UINT32_MAX;
    size_t by_steps[SEARCH_MAX_STEPS + 2] = {0};
    unsigned shift = 62;

    for (; shift > 1 && segments->count > 1; shift--) {
        uint64_t finer = (high >> (shift - 1)) - (low >> (shift - 1));

        if (finer >= LEAST_SLOTS &&
            (finer >= SLOTS_PER_SEGMENT * segments->count ||
             count_crowds(segments, shift, (size_t[SEARCH_MAX_STEPS + 2]){0}) <=
                 WANTED_CROWD * segments->count))
            break;
    }
    count_crowds(segments, shift, by_steps);

    unsigned steps = SEARCH_MAX_STEPS;

    for (size_t left_out = by_steps[steps + 1];
         steps && (!by_steps[steps] || left_out + by_steps[steps] <= segments->count / 100);
         steps--)
        left_out += by_steps[steps];
    search->slot_count = (size_t)((high >> shift) - (low >> shift) + 1);
    search->index = (struct search){
        .base = low >> shift << shift, .shift = (uint16_t)shift, .steps = (uint16_t)steps};
}

static void add_starts(struct searcher *search, uint64_t start, uint32_t line, size_t count)
{
    while (count--) {
        vec_push(&search->starts, start);
        vec_push(&search->lines, (uint16_t)line);
    }
}

/*
 * A search looks ahead past its slot, and compares by subtraction. Copies of a start at each
 * quarter of the keys, and after the last, keep what it sees less than 2^63 ahead, and so greater.
 */
static void fill(struct searcher *search, const segment_list *segments, bool *is_left_out)
{
    const struct search *index = &search->index;
    const struct segment *next = segments->at + 1;
    const struct segment *end = segments->at + segments->count;
    size_t reach = (size_t)1 << index->steps;
    uint64_t size = 1ULL << index->shift;
    uint64_t start = index->base;

    /* Whatever a search finds among equal lines is right. */
    add_starts(search, 0, LINE_UNSURE, reach);
    add_starts(search, 0, segments->at[0].ref, reach);
    add_starts(search, start, segments->at[0].ref, 1);
    for (uint32_t slot = 0; slot < search->slot_count; slot++, start += size) {
        if (next < end && next->start == start)
            add_starts(search, start, next++->ref, 1);
        if (start % QUARTER == 0)
            add_starts(search, start, next[-1].ref, reach);

        size_t first = search->starts.count - 1;
        const struct segment *first_segment = next - 1;

        for (; next < end && next->start - start < size; next++)
            add_starts(search, next->start, next->ref, 1);

        bool is_crowded = search->starts.count - first > reach;

        vec_push(&search->slots, is_crowded ? 0 : (uint32_t)first);
        for (; is_crowded && first_segment < next; first_segment++)
            is_left_out[first_segment - segments->at] = true;
    }
    add_starts(search, start - 1, end[-1].ref, reach);
    if (search->ipv6)
        vec_push(&search->slots, (uint32_t)reach);
}

struct search index_add_search(struct block *block, const segment_list *segments, bool ipv6,
                               bool *is_left_out)
{
    struct searcher search = {.ipv6 = ipv6};
    struct search *index = &search.index;

    choose_shape(&search, segments);
    fill(&search, segments, is_left_out);

    size_t count = search.starts.count;
    AUTO_FREE uint32_t *narrow = memory_zeroed(ipv6 ? 1 : count, sizeof(uint32_t));

    for (size_t i = 0; !ipv6 && i < count; i++)
        narrow[i] = (uint32_t)search.starts.at[i];
    index->last_slot = (uint32_t)search.slots.count - 1;
    index->start_count = (uint32_t)count;
    index->slots =
        block_add(block, STAGE_ROW, search.slots.at, search.slots.count * sizeof(uint32_t));
    index->starts = ipv6 ? block_add(block, STAGE_ROW, search.starts.at, count * sizeof(uint64_t))
                         : block_add(block, STAGE_ROW, narrow, count * sizeof(uint32_t));
    index->lines = block_add(block, STAGE_ROW, search.lines.at, count * sizeof(uint16_t));
    vec_free(&search.slots);
    vec_free(&search.starts);
    vec_free(&search.lines);
    return *index;
}
