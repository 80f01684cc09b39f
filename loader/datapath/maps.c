#include "loader/datapath/maps.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/random.h"
#include "base/text.h"
#include "bpf/hash.h"
#include "bpf/ring.h"
#include "loader/datapath/pins.h"

static int make_map(const struct map_shape *shape, struct error *error)
{
    struct bpf_map_create_opts options = {.sz = sizeof(options), .map_flags = shape->flags};
    int map = bpf_map_create(shape->type, shape->name, shape->key_size, shape->value_size,
                             shape->entries, &options);

    if (map == -EPERM)
        return fail(error, EPERM, "not allowed to use BPF (run it as root)");
    return map < 0 ? fail_errno(error, "cannot make a BPF map of %u bytes", shape->value_size)
                   : map;
}

static int map_memory(struct block_map *map, size_t size, struct error *error)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, map->fd, 0);

    if (memory == MAP_FAILED)
        return fail_errno(error, "cannot map a BPF table into memory");
    map->memory = memory;
    map->mapped = size;
    return 0;
}

int tables_map_make(const char *name, const uint8_t *bytes, size_t filled, size_t size,
                    struct block_map *map, struct error *error)
{
    struct map_shape shape = {name, BPF_MAP_TYPE_ARRAY, sizeof(uint32_t), (uint32_t)size,
                              1,    BPF_F_MMAPABLE};

    *map = (struct block_map){.fd = make_map(&shape, error)};
    TRY(map->fd);
    TRY(map_memory(map, size, error));
    memcpy(map->memory, bytes, filled);
    return 0;
}

int tables_memory_make(const uint8_t *bytes, size_t filled, size_t size, struct block_map *map,
                       struct error *error)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED)
        return fail_errno(error, "cannot have %zu bytes for the tables", size);
    *map = (struct block_map){.fd = -1, .memory = memory, .mapped = size};
    memcpy(memory, bytes, filled);
    return 0;
}

void block_map_close(struct block_map *map)
{
    if (map->memory)
        munmap(map->memory, map->mapped);
    descriptor_release(&map->fd);
    *map = NO_BLOCK_MAP;
}

int block_pin(const char *pins, const char *name, const void *bytes, size_t size,
              struct error *error)
{
    CLEANUP(block_map_close) struct block_map map = NO_BLOCK_MAP;

    TRY(tables_map_make(name, bytes, size, size, &map, error));
    return pins_put(pins, name, map.fd, error);
}

static int open_pinned(const char *pins, const struct map_shape *shape)
{
    struct bpf_map_info info;
    int map = pins_open_map(pins, shape->name, &info);

    if (map >= 0 && (info.type != shape->type || info.key_size != shape->key_size ||
                     info.value_size != shape->value_size || info.max_entries != shape->entries ||
                     info.map_flags != shape->flags))
        descriptor_release(&map);
    return map;
}

int map_open_lasting(const char *pins, const struct map_shape *shape, int *map, struct error *error)
{
    *map = pins ? open_pinned(pins, shape) : -1;
    if (*map < 0)
        *map = make_map(shape, error);
    TRY(*map);
    return pins ? pins_put(pins, shape->name, *map, error) : 0;
}

static int make_sampling(struct lasting_maps *maps, struct error *error)
{
    const struct map_shape samples = {"samples", BPF_MAP_TYPE_RINGBUF, 0, 0, SAMPLE_RING_SIZE, 0};

    TRY(tables_map_make("sampling", (const uint8_t *)"", 0, sizeof(struct sampling),
                        &maps->sampling, error));
    return map_open_lasting(NULL, &samples, &maps->samples, error);
}

int lasting_maps_open(const char *pins, struct lasting_maps *maps, struct error *error)
{
    const struct map_shape shared = {
        "shared", BPF_MAP_TYPE_ARRAY, sizeof(uint32_t), sizeof(struct shared), 1, BPF_F_MMAPABLE};
    const struct map_shape counters = {"counters",       BPF_MAP_TYPE_PERCPU_ARRAY,
                                       sizeof(uint32_t), sizeof(struct counter),
                                       OUTCOME_LIMIT,    0};

    *maps = NO_LASTING_MAPS;
    TRY(make_sampling(maps, error));
    TRY(map_open_lasting(pins, &shared, &maps->shared.fd, error));
    TRY(map_memory(&maps->shared, sizeof(struct shared), error));

    struct shared *memory = maps->shared.memory;

    /* A replay keeps seed 0, so that it repeats. */
    if (pins && !memory->seed)
        memory->seed = random_seed();
    return map_open_lasting(pins, &counters, &maps->counters, error);
}

int lasting_maps_open_ring(const char *pins, uint32_t size, struct lasting_maps *maps,
                           struct error *error)
{
    const struct map_shape ring = {"ring", BPF_MAP_TYPE_RINGBUF, 0, 0, size, 0};
    const struct map_shape state = {
        "ring_state",  BPF_MAP_TYPE_ARRAY, sizeof(uint32_t), sizeof(struct ring_state), 1,
        BPF_F_MMAPABLE};
    const struct map_shape presence = {
        "presence", BPF_MAP_TYPE_SOCKMAP, sizeof(uint32_t), sizeof(uint64_t), 1, 0};

    TRY(map_open_lasting(NULL, &presence, &maps->presence, error));
    TRY(map_open_lasting(pins, &state, &maps->ring_state.fd, error));
    TRY(map_memory(&maps->ring_state, sizeof(struct ring_state), error));
    return map_open_lasting(pins, &ring, &maps->ring, error);
}

void lasting_maps_close(struct lasting_maps *maps)
{
    descriptor_release(&maps->ring);
    descriptor_release(&maps->presence);
    block_map_close(&maps->ring_state);
    block_map_close(&maps->shared);
    descriptor_release(&maps->counters);
    block_map_close(&maps->sampling);
    descriptor_release(&maps->samples);
}

static int count_cpus(struct error *error)
{
    int cpus = libbpf_num_possible_cpus();

    return cpus > 0 ? cpus : fail_errno(error, "cannot count the CPUs (is /sys mounted?)");
}

static void add_up(struct counter *total, const struct counter *each, int cpus)
{
    for (int cpu = 0; cpu < cpus; cpu++) {
        total->packets += each[cpu].packets;
        total->bytes += each[cpu].bytes;
    }
}

static int read_first(int counters, uint32_t count, struct counter *totals, struct error *error)
{
    int cpus = count_cpus(error);

    TRY(cpus);

    AUTO_FREE struct counter *each = memory_zeroed((size_t)cpus, sizeof(*each));

    for (uint32_t outcome = 0; outcome < count; outcome++) {
        if (bpf_map_lookup_elem(counters, &outcome, each) < 0)
            return fail_errno(error, "cannot read the counters");
        totals[outcome] = (struct counter){0};
        add_up(&totals[outcome], each, cpus);
    }
    return 0;
}

int counters_read(int counters, struct counter totals[OUTCOME_LIMIT], struct error *error)
{
    return read_first(counters, OUTCOME_LIMIT, totals, error);
}

int counters_read_drops(int counters, uint64_t *packets, struct error *error)
{
    struct counter totals[CODE_FIRST_PASS];

    TRY(read_first(counters, CODE_FIRST_PASS, totals, error));
    *packets = 0;
    for (size_t code = 0; code < CODE_FIRST_PASS; code++)
        *packets += totals[code].packets;
    return 0;
}

int counters_retire(int counters, uint32_t code, struct error *error)
{
    int cpus = count_cpus(error);

    TRY(cpus);

    AUTO_FREE struct counter *each = memory_zeroed((size_t)cpus, sizeof(*each));
    AUTO_FREE struct counter *kept = memory_zeroed((size_t)cpus, sizeof(*kept));

    for (uint32_t from = code, to = CODE_FORMER_SERVICE; from < OUTCOME_LIMIT;
         from += CODE_LIMIT, to += CODE_LIMIT) {
        if (bpf_map_lookup_elem(counters, &from, each) < 0 ||
            bpf_map_lookup_elem(counters, &to, kept) < 0)
            return fail_errno(error, "cannot read the counters");
        add_up(kept, each, cpus);
        memset(each, 0, (size_t)cpus * sizeof(*each));
        if (bpf_map_update_elem(counters, &to, kept, BPF_ANY) < 0 ||
            bpf_map_update_elem(counters, &from, each, BPF_ANY) < 0)
            return fail_errno(error, "cannot write the counters");
    }
    return 0;
}

uint32_t lasting_maps_own_priority(const struct lasting_maps *maps)
{
    const struct shared *shared = maps->shared.memory;

    return maps->ring < 0 ? 0 : ((uint32_t)(hash_mix(shared->seed, 0) >> 32) | 1U << 31) & ~0xfU;
}
