/* One of the policy's host names, with all that has been learned of it. */
#pragma once

#include "base/cache.h"
#include "loader/signalling/record_keeper.h"
#include "loader/tables/ruleset.h"

/* What all hosts share. */
struct host_context {
    const struct rulesets *rulesets;
    struct record_keeper addresses;
    struct record_keeper aliases;
    uint64_t swept_ms;
    uint64_t changes;      /* how often an address has come or gone */
    uint64_t unplaced;     /* addresses that found no slot */
    uint64_t crowded_out;  /* addresses and aliases that gave way while they were still wanted */
    uint64_t crowded_host; /* the key of the last one's host */
};

struct named_host {
    uint64_t key;      /* the pattern's fingerprint */
    char *pattern;     /* NULL while only an earlier daemon's records name it */
    uint32_t capacity; /* for addresses */
    struct host_context *context;
    struct {
        uint32_t serial; /* of the ruleset that has it */
        const struct compiled_host *compiled;
    } sides[RULESET_SIDES];
    struct cache addresses;
    struct cache aliases;
    size_t wildcards; /* among the aliases */
};

/* NULL if the ruleset does not have the host. */
static inline const struct compiled_host *host_in(const struct named_host *host,
                                                  const struct ruleset *ruleset)
{
    return host->sides[ruleset->side].serial == ruleset->serial
               ? host->sides[ruleset->side].compiled
               : NULL;
}

static inline void host_note_crowding(const struct named_host *host)
{
    host->context->crowded_out++;
    host->context->crowded_host = host->key;
}
