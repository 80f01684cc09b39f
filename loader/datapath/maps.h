/* The maps behind bpf/maps.h. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "bpf/layout.h"
#include "bpf/outcome.h"

struct map_shape {
    const char *name;
    uint32_t type;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t entries;
    uint32_t flags;
};

/* Takes the map that any layout has pinned if it has the shape, or else makes one, and pins it in
 * the folder. So a map whose meaning changes needs another name. */
int map_open_lasting(const char *pins, const struct map_shape *shape, int *map,
                     struct error *error);

/* An array of one large value, which is mapped into this process. */
struct block_map {
    int fd;
    void *memory;
    size_t mapped;
};

#define NO_BLOCK_MAP ((struct block_map){.fd = -1})

/* Uploads a compiled block. Its word, and all after `filled`, start at zero. */
int tables_map_make(const char *name, const uint8_t *bytes, size_t filled, size_t size,
                    struct block_map *map, struct error *error);

/* Pins a copy of the bytes under that name, in one step. pins_read_block() reads them. */
int block_pin(const char *pins, const char *name, const void *bytes, size_t size,
              struct error *error);

/* The same as tables_map_make(), in ordinary memory and with no descriptor. */
int tables_memory_make(const uint8_t *bytes, size_t filled, size_t size, struct block_map *map,
                       struct error *error);

void block_map_close(struct block_map *map);

/* The maps that outlive a policy. */
struct lasting_maps {
    struct block_map shared;
    int counters;
    struct block_map sampling; /* this and the ring of samples are never pinned */
    int samples;
    int ring; /* bpf/ring.h. While it is -1, each program has a small one that nobody reads. */
    struct block_map ring_state;
    int presence; /* it comes with the ring, and is never pinned */
};

#define NO_LASTING_MAPS                       \
    ((struct lasting_maps){.shared.fd = -1,   \
                           .counters = -1,    \
                           .sampling.fd = -1, \
                           .samples = -1,     \
                           .ring = -1,        \
                           .presence = -1,    \
                           .ring_state.fd = -1})

/* Takes those that are pinned in the folder, and makes and pins the rest. NULL pins nothing. */
int lasting_maps_open(const char *pins, struct lasting_maps *maps, struct error *error);

/* The same for the ring, whose size is a power of two. Call it before any program is loaded. */
int lasting_maps_open_ring(const char *pins, uint32_t size, struct lasting_maps *maps,
                           struct error *error);

/*
 * The priority of the daemon's own DNS (bpf/local_dns.h), or 0 without a ring. It stays the same
 * across restarts. Queues read its lowest bits, which are those of an ordinary packet.
 */
uint32_t lasting_maps_own_priority(const struct lasting_maps *maps);

void lasting_maps_close(struct lasting_maps *maps);

/* Sums over the CPUs. */
int counters_read(int counters, struct counter totals[OUTCOME_LIMIT], struct error *error);

/* The same for all dropped packets together, which takes far fewer calls. */
int counters_read_drops(int counters, uint64_t *packets, struct error *error);

/* Frees the counters of a code that no program uses, and keeps their counts in the totals. */
int counters_retire(int counters, uint32_t code, struct error *error);
