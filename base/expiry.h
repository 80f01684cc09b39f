/* A warning that counts events ends a day after its count last grew. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/memory.h"

#define EXPIRY_MS (24 * 3600 * 1000ULL)

struct aging_count {
    const uint64_t *counter;
    uint64_t seen;
    uint64_t grew_ms;
};

struct expiry {
    VEC(struct aging_count) counts;
    uint64_t now_ms;
};

/* Whether the counter still deserves its warning. With NULL for `expiry`, every count above zero
 * does. */
bool count_is_recent(struct expiry *expiry, const uint64_t *counter);

/* Call it regularly. It dates the growth of every counter that has been asked about. */
void expiry_look(struct expiry *expiry, uint64_t now_ms);
