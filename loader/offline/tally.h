/* What a replay adds up. */
#pragma once

#include <jansson.h>

#include "base/intern.h"
#include "base/prefix.h"
#include "policy/compile/numbering.h"

#define TALLY_MAX_DESTINATIONS 1000000 /* drops to further ones are counted, but not ranked */
#define TALLY_TOP 10

struct tally {
    struct counter outcomes[OUTCOME_LIMIT];
    struct interner destinations;
    VEC(struct counter) dropped; /* for each destination */
};

/* `destination` may be NULL. */
void tally_add(struct tally *tally, uint32_t outcome, uint32_t bytes,
               const struct prefix *destination);

/* The summary, less what only the caller knows. */
json_t *tally_to_json(const struct tally *tally, const struct numbering *numbering);

void tally_free(struct tally *tally);
