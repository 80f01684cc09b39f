/* Numbers distinct byte strings from 0, in the order in which they are first seen. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/memory.h"

struct interned {
    size_t offset;
    uint32_t size;
    uint32_t hash;
    uint32_t value; /* the caller's */
};

struct interner {
    VEC(uint64_t) words;
    VEC(struct interned) items;
    uint32_t *slots; /* a number plus one, or 0 */
    size_t slot_count;
};

/* `is_new` may be NULL. */
uint32_t intern(struct interner *interner, const void *bytes, size_t size, bool *is_new);

bool interner_find(const struct interner *interner, const void *bytes, size_t size,
                   uint32_t *number);

/* Aligned to 8 bytes, and valid until the next new string. */
const void *interned_bytes(const struct interner *interner, uint32_t number);

void interner_free(struct interner *interner);
