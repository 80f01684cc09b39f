/* Seeds for hashes whose input others choose. */
#pragma once

#include <stdint.h>
#include <sys/random.h>

#include "base/clock.h"

/* The gate must not wait for entropy at boot, so this never blocks. */
static inline uint64_t random_seed(void)
{
    uint64_t seed;

    return getrandom(&seed, sizeof(seed), GRND_INSECURE) == sizeof(seed) ? seed : clock_ms();
}
