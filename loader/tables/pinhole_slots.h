/* Keeps one pinhole in the learned slots of each ruleset, once for each line that it leads to. */
#pragma once

#include "loader/tables/ruleset.h"

#define PINHOLE_MAX_LINES 3

/* All zeros is a pinhole that is in no ruleset. */
struct pinhole_slots {
    struct placement {
        uint32_t serial;                   /* of the ruleset that the rest is about */
        uint32_t lines[PINHOLE_MAX_LINES]; /* 0 for none */
        uint32_t slots[PINHOLE_MAX_LINES];
        uint32_t seen[PINHOLE_MAX_LINES]; /* for learned_take_use() */
    } sides[RULESET_SIDES];
};

/* Makes it lead to these lines and no others. Returns how many of them found no slot. */
unsigned pinhole_place(const struct ruleset *ruleset, const struct pinhole *pinhole,
                       const uint32_t lines[PINHOLE_MAX_LINES], struct pinhole_slots *slots);

/* Whether a packet has passed by it since the last call. */
bool pinhole_take_use(const struct rulesets *rulesets, struct pinhole_slots *slots);
