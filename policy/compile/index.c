#include "policy/compile/index.h"

#include "policy/compile/index_search.h"

#define PAGE_ENTRIES 256
#define MOST_PAGES (0x10000 / PAGE_ENTRIES)
#define MOST_COLUMNS 4096
#define LAST_PORT_KEY ((1U << PORT_KEY_BITS) - 1)

struct indexer {
    struct block *block;
    segment_list remotes[2];
    struct interner lines;   /* references */
    struct interner borders; /* port keys at which some line changes */
    VEC(uint32_t) columns;   /* those, sorted */
    struct interner pages;
    VEC(uint32_t) matrix;
};

static void indexer_free(struct indexer *indexer)
{
    vec_free(&indexer->remotes[0]);
    vec_free(&indexer->remotes[1]);
    interner_free(&indexer->lines);
    interner_free(&indexer->borders);
    vec_free(&indexer->columns);
    interner_free(&indexer->pages);
    vec_free(&indexer->matrix);
}

static bool is_at(uint32_t ref, enum stage stage)
{
    return ref >> REF_OFFSET_BITS == stage;
}

static int by_number(const void *a, const void *b)
{
    return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

static void find_columns(struct indexer *indexer)
{
    segment_list ports = {0};

    intern(&indexer->borders, &(uint32_t){0}, sizeof(uint32_t), NULL);
    vec_push(&indexer->columns, 0);
    for (uint32_t line = 0;
         line < indexer->lines.items.count && indexer->columns.count <= MOST_COLUMNS; line++) {
        block_read_nodes(indexer->block, STAGE_PORT,
                         *(const uint32_t *)interned_bytes(&indexer->lines, line), LAST_PORT_KEY,
                         &ports);
        vec_each (segment, &ports) {
            uint32_t key = (uint32_t)segment->start;
            bool is_new;

            intern(&indexer->borders, &key, sizeof(key), &is_new);
            if (is_new)
                vec_push(&indexer->columns, key);
        }
    }
    vec_sort(&indexer->columns, by_number);
    vec_free(&ports);
}

/* Addresses whose second halves count come last, since each has a line of its own. */
static void find_lines(struct indexer *indexer, const struct roots *roots)
{
    intern(&indexer->lines, &roots->ipv4, sizeof(uint32_t), NULL);
    intern(&indexer->lines, &roots->ipv6, sizeof(uint32_t), NULL);
    for (int late = 0; late <= 1; late++)
        for (int ipv6 = 0; ipv6 <= 1; ipv6++)
            vec_each (segment, &indexer->remotes[ipv6])
                if (is_at(segment->ref, STAGE_REMOTE_LOW) == late)
                    intern(&indexer->lines, &segment->ref, sizeof(uint32_t), NULL);
}

static void fill_matrix(struct indexer *indexer)
{
    segment_list ports = {0};

    for (uint32_t line = 0; line < indexer->lines.items.count &&
                            indexer->matrix.count + indexer->columns.count <= INDEX_CELLS;
         line++) {
        size_t at = 0;

        block_read_nodes(indexer->block, STAGE_PORT,
                         *(const uint32_t *)interned_bytes(&indexer->lines, line), LAST_PORT_KEY,
                         &ports);
        vec_each (key, &indexer->columns) {
            at += at + 1 < ports.count && ports.at[at + 1].start == *key;
            vec_push(&indexer->matrix, ports.at[at].ref);
        }
    }
    vec_free(&ports);
}

static uint32_t column_of(const struct indexer *indexer, uint32_t key)
{
    size_t low = 0;

    for (size_t high = indexer->columns.count; high - low > 1;) {
        size_t middle = (low + high) / 2;

        *(indexer->columns.at[middle] <= key ? &low : &high) = middle;
    }
    return (uint32_t)low;
}

/* The page for the port keys from `first` on, whose entries are `shift` bits of the key apart. */
static uint16_t add_page(struct indexer *indexer, uint32_t first, unsigned shift)
{
    uint16_t page[PAGE_ENTRIES];

    for (uint32_t i = 0; i < PAGE_ENTRIES; i++) {
        uint32_t key = first + (i << shift);
        uint32_t last = key + (shift > 8 ? 0xffff : (1U << shift) - 1);

        if (i && column_of(indexer, key - (1U << shift)) == column_of(indexer, last))
            page[i] = page[i - 1];
        else
            page[i] = shift ? add_page(indexer, key, shift > 8 ? 8 : 0)
                            : (uint16_t)column_of(indexer, key);
    }
    return (uint16_t)(PAGE_ENTRIES * intern(&indexer->pages, page, sizeof(page), NULL));
}

/* The first cell of the reference's line; or, if it got none, of the root's. */
static uint16_t line_of(const struct indexer *indexer, uint32_t ref, uint32_t root)
{
    uint32_t line = 0;

    interner_find(&indexer->lines, &ref, sizeof(ref), &line);
    if ((size_t)line * indexer->columns.count >= indexer->matrix.count)
        interner_find(&indexer->lines, &root, sizeof(root), &line);
    return (uint16_t)(line * indexer->columns.count);
}

static struct address_index add_family(struct indexer *indexer, uint32_t root, bool ipv6)
{
    vec_each (segment, &indexer->remotes[ipv6])
        segment->ref = line_of(indexer, segment->ref, root);
    return index_add_search(indexer->block, &indexer->remotes[ipv6], ipv6,
                            line_of(indexer, root, root));
}

struct index_place index_build(struct block *block, const struct roots *roots)
{
    CLEANUP(indexer_free) struct indexer indexer = {.block = block};
    struct index_place place = {0};

    block_read_nodes(block, STAGE_REMOTE, roots->ipv4, UINT32_MAX, &indexer.remotes[0]);
    block_read_nodes(block, STAGE_REMOTE, roots->ipv6, UINT64_MAX, &indexer.remotes[1]);
    find_lines(&indexer, roots);
    find_columns(&indexer);
    if (indexer.columns.count > MOST_COLUMNS)
        return place;
    fill_matrix(&indexer);

    uint32_t first_page = add_page(&indexer, 0, PORT_KEY_BITS - 8);
    size_t page_bytes = indexer.pages.items.count * PAGE_ENTRIES * sizeof(uint16_t);
    size_t matrix_bytes = indexer.matrix.count * sizeof(uint32_t);

    if (indexer.pages.items.count > MOST_PAGES ||
        block_size(block) + page_bytes + matrix_bytes +
                index_search_bound(indexer.remotes[0].count) +
                index_search_bound(indexer.remotes[1].count) >
            BLOCK_MAX_BYTES)
        return place;
    place.pages = block_add(block, STAGE_ROW, indexer.pages.words.at, page_bytes);
    place.first_page = place.pages + first_page * (uint32_t)sizeof(uint16_t);
    place.matrix = block_add(block, STAGE_ROW, indexer.matrix.at, matrix_bytes);
    place.ipv4 = add_family(&indexer, roots->ipv4, false);
    place.ipv6 = add_family(&indexer, roots->ipv6, true);
    return place;
}
