#include "policy/compile/index_cells.h"

#include <endian.h>
#include <string.h>

#include "bpf/diagram.h"
#include "bpf/hash.h"

#define MOST_COLUMNS 256
#define MOST_CELLS (4U << 20)
#define MOST_SPLITS 2000000 /* ranges of ports that are looked at, in all lines together */
#define PORTS 0x10000U

/* The keys that the fast path can have are numbered: TCP's ports, UDP's, and then three protocols.
 */
enum {
    KEY_ESP = 2 * PORTS,
    KEY_PING,
    KEY_PING6,
    KEY_COUNT,
};

static uint32_t port_key_of(uint32_t key)
{
    static const uint8_t others[] = {PROTO_ESP, PROTO_ICMP, PROTO_ICMPV6};

    if (key >= KEY_ESP)
        return PORT_KEY(others[key - KEY_ESP], 0);
    return PORT_KEY(key < PORTS ? PROTO_TCP : PROTO_UDP, key % PORTS);
}

static struct diagram diagram_of(const struct diagram_builder *builder)
{
    return (struct diagram){(const uint8_t *)builder->block.pieces.words.at,
                            block_size(&builder->block)};
}

static uint64_t ref_at_key(struct diagram diagram, uint32_t ref, uint32_t key)
{
    return walk(diagram, ref, STAGE_PORT, port_key_of(key), PORT_KEY_BITS);
}

/* Each server is overheard on this port at least, and no local field decides that. */
bool ref_is_of_server(const struct diagram_builder *builder, uint32_t ref)
{
    struct diagram diagram = diagram_of(builder);
    uint64_t row = ref_at_key(diagram, ref, PORTS + PORT_DNS);

    if (ref_is_at(diagram, row, STAGE_FORK))
        row = ((const struct fork *)(const void *)(diagram.block + row - REF_BASE(STAGE_FORK)))
                  ->hopeful;
    return row_read(diagram, row, LIST_INACTIVE);
}

static uint64_t hash_of_ref(uint32_t line, uint32_t ref)
{
    return hash_mix(hash_mix(1, line), ref);
}

/*
 * Keys are alike if every line leads to the same for both. So each key gets the sum of a hash of
 * what each line leads to; `steps` has by how much that sum changes from the key before. Returns
 * how many lines it took.
 */
static size_t sum_lines(const struct diagram_builder *builder, const number_list *refs, size_t most,
                        uint64_t *steps)
{
    segment_list ports = {0};
    uint32_t line = 1;

    for (size_t splits = 0; line < refs->count && line < most && splits < MOST_SPLITS; line++) {
        block_read_nodes(&builder->block, STAGE_PORT, refs->at[line], (1U << PORT_KEY_BITS) - 1,
                         &ports);
        splits += ports.count;
        for (size_t i = 0; i < ports.count; i++) {
            uint64_t step = hash_of_ref(line, ports.at[i].ref) -
                            (i ? hash_of_ref(line, ports.at[i - 1].ref) : 0);
            uint64_t start = ports.at[i].start;

            for (uint32_t first = 0; first < KEY_ESP; first += PORTS)
                if (start < port_key_of(first) + PORTS)
                    steps[first + (start > port_key_of(first) ? start - port_key_of(first) : 0)] +=
                        step;
            if (start < port_key_of(0) + PORTS) /* UDP's sums start from nothing */
                steps[PORTS] -= step;
        }
    }
    vec_free(&ports);
    return line;
}

/* DHCP may be for the link, which only the full parser tells. Blocked DNS goes to the daemon. */
static bool is_unusual(uint32_t key)
{
    uint32_t port = key - PORTS;

    return port == PORT_DHCP_SERVER || port == PORT_DHCP_CLIENT || port == PORT_DHCPV6_CLIENT ||
           port == PORT_DHCPV6_SERVER || key % PORTS == PORT_DNS;
}

/* Fills in each key's column, and `samples` with one key of each column. Keys past the last get
 * COLUMN_SLOW. */
static void find_columns(const uint64_t *steps, uint8_t *columns, number_list *samples)
{
    CLEANUP(interner_free) struct interner sums = {0};
    uint64_t sum = 0;
    uint32_t column = COLUMN_SLOW;

    vec_push(samples, 0);
    for (uint32_t key = KEY_ESP; key < KEY_COUNT; key++)
        vec_push(samples, key);
    for (uint32_t key = 0; key < KEY_ESP; key++) {
        bool is_new = false;

        sum += steps[key];
        if (steps[key] || !key)
            column = 1 + KEY_COUNT - KEY_ESP + intern(&sums, &sum, sizeof(sum), &is_new);
        if (is_new && column < MOST_COLUMNS)
            vec_push(samples, key);
        columns[key - key % PORTS + htobe16((uint16_t)key)] =
            column < MOST_COLUMNS && !is_unusual(key) ? (uint8_t)column : COLUMN_SLOW;
    }
}

static void fill_cell(const struct diagram_builder *builder, uint64_t ref, size_t plane,
                      uint8_t *cell)
{
    struct diagram diagram = diagram_of(builder);

    if (!ref_is_at(diagram, ref, STAGE_ROW) || row_read(diagram, ref, LIST_INACTIVE))
        return;
    for (size_t i = 0; i < builder->row_size; i++) {
        uint32_t code = row_read(diagram, ref, i);
        bool is_slow =
            code == CODE_ASKS_NAME ||
            (!OUTCOME_PASSES(code) && i - builder->first_ims_plane < builder->ims_planes);

        cell[i * plane] = is_slow ? CELL_SLOW : (uint8_t)(code + 1); /* so is the highest code's */
    }
}

void index_add_cells(struct diagram_builder *builder, const number_list *refs,
                     struct index_place *place)
{
    AUTO_FREE uint64_t *steps = memory_zeroed(KEY_ESP, sizeof(*steps));
    AUTO_FREE uint8_t *columns = memory_zeroed(KEY_ESP, 1);
    size_t planes = builder->row_size;
    size_t lines = sum_lines(builder, refs, MOST_CELLS / planes, steps);
    number_list samples = {0};

    find_columns(steps, columns, &samples);
    if (lines > MOST_CELLS / planes / samples.count)
        lines = MOST_CELLS / planes / samples.count;

    size_t plane = lines * samples.count;
    AUTO_FREE uint8_t *cells = memory_zeroed(planes, plane);
    struct diagram diagram = diagram_of(builder);

    for (size_t line = 1; line < lines; line++)
        for (size_t column = 1; column < samples.count; column++)
            fill_cell(builder, ref_at_key(diagram, refs->at[line], samples.at[column]), plane,
                      cells + line * samples.count + column);
    place->columns = block_add(&builder->block, STAGE_ROW, columns, KEY_ESP);
    place->cells = block_add(&builder->block, STAGE_ROW, cells, planes * plane);
    place->refs = block_add(&builder->block, STAGE_ROW, refs->at, refs->count * sizeof(uint32_t));
    place->width = (uint32_t)samples.count;
    place->plane = (uint32_t)plane;
    place->lines = (uint32_t)lines;
    place->esp_column = 1;
    place->ping_columns[0] = 1 + KEY_PING - KEY_ESP;
    place->ping_columns[1] = 1 + KEY_PING6 - KEY_ESP;
    while (place->cell_mask < planes * plane)
        place->cell_mask = 2 * place->cell_mask + 1;
    vec_free(&samples);
}
