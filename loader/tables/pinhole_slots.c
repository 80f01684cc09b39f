#include "loader/tables/pinhole_slots.h"

/* A new slot is there before the one that it replaces goes. */
unsigned pinhole_place(const struct ruleset *ruleset, const struct pinhole *pinhole,
                       const uint32_t rows[PINHOLE_MAX_ROWS], struct pinhole_slots *slots)
{
    struct placement *now = &slots->sides[ruleset->side];
    unsigned unplaced = 0;

    if (now->serial != ruleset->serial)
        *now = (struct placement){.serial = ruleset->serial};

    struct placement before = *now;

    for (size_t i = 0; i < PINHOLE_MAX_ROWS; i++) {
        if (rows[i] == before.rows[i])
            continue;
        now->slots[i] = rows[i] ? learned_add_pinhole(ruleset->learned, pinhole, rows[i]) : NO_SLOT;
        now->rows[i] = now->slots[i] == NO_SLOT ? 0 : rows[i];
        unplaced += now->rows[i] != rows[i];
    }
    for (size_t i = 0; i < PINHOLE_MAX_ROWS; i++)
        if (before.rows[i] && rows[i] != before.rows[i])
            learned_remove(ruleset->learned, before.slots[i]);
    return unplaced;
}

bool pinhole_take_use(const struct rulesets *rulesets, const struct pinhole_slots *slots)
{
    bool any = false;

    rulesets_each (ruleset, rulesets) {
        const struct placement *placement = &slots->sides[ruleset->side];

        for (size_t i = 0; i < PINHOLE_MAX_ROWS && placement->serial == ruleset->serial; i++)
            any |= placement->rows[i] && learned_take_use(ruleset->learned, placement->slots[i]);
    }
    return any;
}
