#include "policy/compile/index.h"

#include <string.h>

#include "policy/compile/index_cells.h"
#include "policy/compile/index_search.h"
#include "policy/compile/index_strides.h"

#define MOST_LINES (1U << SLOT_VALUE_BITS)
#define BYTE_LINES 256
#define MOST_STRIDE_TESTS 4096 /* a prefix may be in several flows */

struct family {
    segment_list segments;
    remote_tests
        prefixes; /* of a small policy: each once, by length, with its reference as `next` */
};

struct indexer {
    struct diagram_builder *builder;
    const prefix_list *nat64;
    struct family families[2];
    struct interner lines; /* references */
    number_list refs;      /* the same, as a list */
};

static void indexer_free(struct indexer *indexer)
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        vec_free(&indexer->families[ipv6].segments);
        vec_free(&indexer->families[ipv6].prefixes);
    }
    interner_free(&indexer->lines);
    vec_free(&indexer->refs);
}

static int by_length(const void *left, const void *right)
{
    const struct prefix *a = left;
    const struct prefix *b = right;

    return a->length != b->length ? ORDER(a->length, b->length) : memcmp(a, b, sizeof(*a));
}

/* It leaves none if they are too many for strides. */
static void find_prefixes(struct diagram_builder *builder, const number_list *rules, bool ipv6,
                          struct family *family)
{
    remote_tests tests = {0};

    for (size_t i = 0; i < rules->count && tests.count <= MOST_STRIDE_TESTS; i++)
        diagram_remote_tests(builder, rules->at[i], ipv6, &tests);
    if (tests.count > MOST_STRIDE_TESTS) {
        vec_free(&tests);
        return;
    }
    vec_sort(&tests, by_length);
    vec_push(&family->prefixes, (struct remote_test){.prefix.ipv6 = ipv6});
    vec_each (test, &tests)
        if (!prefix_same(&test->prefix, &family->prefixes.at[family->prefixes.count - 1].prefix))
            vec_push(&family->prefixes, *test);
    if (family->prefixes.count > STRIDES_MAX_PREFIXES)
        family->prefixes.count = 0;
    vec_each (own, &family->prefixes) {
        number_list covering = {0};

        vec_each (test, &tests)
            if (test->prefix.length <= own->prefix.length &&
                prefix_overlaps(&test->prefix, &own->prefix))
                vec_push(&covering, test->next);
        own->next = diagram_build(builder, &covering);
        vec_free(&covering);
    }
    vec_free(&tests);
}

/* The second half of an address is for the diagram to tell. */
static void add_line(struct indexer *indexer, uint32_t ref, size_t most)
{
    bool is_new = false;

    if (ref >> REF_OFFSET_BITS != STAGE_REMOTE_LOW && indexer->refs.count < most)
        intern(&indexer->lines, &ref, sizeof(ref), &is_new);
    if (is_new)
        vec_push(&indexer->refs, ref);
}

/* A line without cells is of no use to an address. */
static uint32_t line_of(const struct indexer *indexer, uint32_t ref, size_t usable)
{
    uint32_t line;

    return interner_find(&indexer->lines, &ref, sizeof(ref), &line) && line < usable ? line
                                                                                     : LINE_UNSURE;
}

static void add_family_lines(struct indexer *indexer, const struct family *family, bool of_servers,
                             size_t most)
{
    CLEANUP(interner_free) struct interner seen = {0};
    number_list refs = {0};

    vec_each (prefix, &family->prefixes)
        vec_push(&refs, prefix->next);
    vec_each (segment, &family->segments)
        vec_push(&refs, segment->ref);
    vec_each (ref, &refs) {
        bool is_new;

        intern(&seen, ref, sizeof(*ref), &is_new);
        if (is_new && ref_is_of_server(indexer->builder, *ref) == of_servers)
            add_line(indexer, *ref, most);
    }
    vec_free(&refs);
}

/* The servers' come first. Those of what is learned come early, so that they get cells, but leave
 * small numbers to the strides. */
static void find_lines(struct indexer *indexer, const ref_places *learned,
                       struct index_place *place)
{
    size_t most = MOST_LINES - learned->count;

    add_line(indexer, UINT32_MAX, most); /* LINE_UNSURE */
    for (int ipv6 = 0; ipv6 <= 1; ipv6++)
        add_family_lines(indexer, &indexer->families[ipv6], true, most);
    place->first_quiet = (uint32_t)indexer->refs.count;
    for (int is_large = 0; is_large <= 1; is_large++) {
        for (int ipv6 = 0; ipv6 <= 1; ipv6++)
            if ((indexer->families[ipv6].prefixes.count == 0) == is_large)
                add_family_lines(indexer, &indexer->families[ipv6], false, most);
        vec_each (ref, learned)
            add_line(indexer, **ref, MOST_LINES);
    }
}

/* No address under a NAT64 prefix gets a line, whatever longer prefixes the policy has there. */
static size_t leave_nat64_unsure(const prefix_list *nat64, struct prefix_line *prefixes,
                                 size_t count)
{
    size_t kept = 0;

    for (size_t i = 0; i < count; i++)
        if (!prefix_list_contains(nat64, &prefixes[i].prefix))
            prefixes[kept++] = prefixes[i];
    vec_each (prefix, nat64)
        prefixes[kept++] = (struct prefix_line){*prefix, LINE_UNSURE};
    qsort(prefixes, kept, sizeof(*prefixes), by_length);
    return kept;
}

static bool add_strides(struct indexer *indexer, const struct family *family, size_t usable,
                        struct address_index *index)
{
    struct prefix_line prefixes[STRIDES_MAX_PREFIXES + NAT64_LIMIT];
    size_t count = family->prefixes.count;

    for (size_t i = 0; i < count; i++) {
        uint32_t line = line_of(indexer, family->prefixes.at[i].next,
                                usable < BYTE_LINES ? usable : BYTE_LINES);

        if (line == LINE_UNSURE)
            return false;
        prefixes[i] = (struct prefix_line){family->prefixes.at[i].prefix, (uint8_t)line};
    }
    if (count && prefixes->prefix.ipv6)
        count = leave_nat64_unsure(indexer->nat64, prefixes, count);
    return count && count <= STRIDES_MAX_PREFIXES &&
           index_add_strides(&indexer->builder->block, prefixes, count, index);
}

/* The diagram is asked only about the segments that the search does not settle, so only those stay.
 */
static void add_search(struct indexer *indexer, segment_list *segments, size_t usable, bool ipv6,
                       struct address_index *index)
{
    AUTO_FREE bool *is_left_out = memory_zeroed(segments->count, sizeof(bool));
    segment_list lines = {0};
    size_t kept = 0;

    vec_each (segment, segments)
        vec_push(&lines, (struct segment){segment->start, line_of(indexer, segment->ref, usable)});
    index->method = INDEX_SEARCH;
    index->search = index_add_search(&indexer->builder->block, &lines, ipv6, is_left_out);
    for (size_t i = 0; i < lines.count; i++)
        if (!i || ((is_left_out[i] || lines.at[i].ref == LINE_UNSURE) &&
                   segments->at[i].ref != segments->at[kept - 1].ref))
            segments->at[kept++] = segments->at[i];
    segments->count = kept;
    vec_free(&lines);
}

static uint32_t add_family(struct indexer *indexer, size_t usable, bool ipv6,
                           struct address_index *index)
{
    struct family *family = &indexer->families[ipv6];

    if (!add_strides(indexer, family, usable, index))
        add_search(indexer, &family->segments, usable, ipv6, index);
    return block_add_nodes(&indexer->builder->block, STAGE_REMOTE, family->segments.at,
                           family->segments.count);
}

void index_build(struct diagram_builder *builder, number_list rules[2], const prefix_list *nat64,
                 bool has_first_port, const ref_places *learned, struct roots *roots,
                 struct index_place *place)
{
    CLEANUP(indexer_free) struct indexer indexer = {.builder = builder, .nat64 = nat64};

    if (has_first_port) {
        roots->ipv4 = diagram_build(builder, &rules[0]);
        roots->ipv6 = diagram_build(builder, &rules[1]);
    }
    for (int ipv6 = 0; ipv6 <= 1 && !has_first_port; ipv6++) {
        diagram_build_remotes(builder, &rules[ipv6], &indexer.families[ipv6].segments);
        find_prefixes(builder, &rules[ipv6], ipv6, &indexer.families[ipv6]);
    }
    if (diagram_overflowed(builder))
        return;
    find_lines(&indexer, learned, place);
    index_add_cells(builder, &indexer.refs, place);
    vec_each (ref, learned)
        **ref = line_of(&indexer, **ref, MOST_LINES);
    if (has_first_port)
        return;
    roots->ipv4 = add_family(&indexer, place->lines, false, &place->ipv4);
    roots->ipv6 = add_family(&indexer, place->lines, true, &place->ipv6);
}
