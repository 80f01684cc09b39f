/*
 * What ties later signalling to a UPF's session: the names that the core's nodes have for it and
 * for its device, and the little else that the tracker needs to take it up again.
 */
#pragma once

#include "loader/proto/core_message.h"
#include "loader/tables/addresses.h"

#define TIES_MOST 64
#define TIE_SHARDS 256 /* each grows by itself, so that no growth takes long */

enum tie_support {
    TIE_LACKS_SUPPORT = 1,
    TIE_REPORTS_CHANGES = 2,
};

/* It has no padding. */
struct tie_facts {
    char imsi[IMSI_CAPACITY];
    uint64_t since_ms;
    uint16_t spent;
    uint8_t number;
    uint8_t protocols;
    uint8_t device_access;
    uint8_t ciphering;
    uint8_t has_report;
    uint8_t support; /* enum tie_support */
};

struct ties {
    struct holder *holder;
    uint64_t device; /* its key in the registry, when it was last there; or 0 */
    struct tie_facts facts;
    size_t count;
    struct tie {
        uint64_t value;
        struct tie *next; /* in its bucket */
        uint32_t node;
        uint8_t role;
        uint8_t place; /* in `at` */
    } at[];
};

/* Finds sessions by name. A device's name leads to each of its sessions. */
struct tie_index {
    struct tie_shard {
        struct tie **buckets;
        size_t size;
        size_t count;
    } shards[TIE_SHARDS];
    uint64_t seed;
};

/* The holders' ties are theirs to free. */
void tie_index_free(struct tie_index *index);

/* Returns whether they differ from those that the holder had. */
bool ties_set(struct tie_index *index, struct holder *holder, const struct tie_facts *facts,
              const struct handle *names, size_t count);
void ties_drop(struct tie_index *index, struct holder *holder);

/* Takes one name from the holder. */
void ties_strike(struct tie_index *index, struct holder *holder, uint64_t value);

typedef VEC(struct holder *) holder_list;

/* Adds those that have the name. */
void ties_find(const struct tie_index *index, uint64_t value, holder_list *holders);

static inline struct handle tie_handle(const struct tie *tie)
{
    return (struct handle){tie->value, tie->role, tie->node};
}

/* As sessions.db has them. */
void ties_encode(const struct ties *ties, byte_list *bytes);
bool ties_decode(struct tie_index *index, struct holder *holder, struct reader bytes);
