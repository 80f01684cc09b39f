#include "loader/tables/pinhole_slots.h"

/* A new slot is there before the one that it replaces goes. */
unsigned pinhole_place(const struct ruleset *ruleset, const struct pinhole *pinhole,
                       const uint32_t lines[PINHOLE_MAX_LINES], struct pinhole_slots *slots)
{
    struct placement *now = &slots->sides[ruleset->side];
    unsigned unplaced = 0;

    if (now->serial != ruleset->serial)
        *now = (struct placement){.serial = ruleset->serial};

    struct placement before = *now;

    for (size_t i = 0; i < PINHOLE_MAX_LINES; i++) {
        if (lines[i] == before.lines[i])
            continue;
        now->slots[i] =
            lines[i] ? learned_add_pinhole(ruleset->learned, pinhole, lines[i]) : NO_SLOT;
        now->lines[i] = now->slots[i] == NO_SLOT ? 0 : lines[i];
        now->seen[i] = 0;
        unplaced += now->lines[i] != lines[i];
    }
    for (size_t i = 0; i < PINHOLE_MAX_LINES; i++)
        if (before.lines[i] && lines[i] != before.lines[i])
            learned_remove(ruleset->learned, before.slots[i]);
    return unplaced;
}

bool pinhole_take_use(const struct rulesets *rulesets, struct pinhole_slots *slots)
{
    bool any = false;

    rulesets_each (ruleset, rulesets) {
        struct placement *placement = &slots->sides[ruleset->side];

        for (size_t i = 0; i < PINHOLE_MAX_LINES && placement->serial == ruleset->serial; i++)
            any |= placement->lines[i] &&
                   learned_take_use(ruleset->learned, placement->slots[i], &placement->seen[i]);
    }
    return any;
}
