/*
 * A ruleset is one compiled policy as the daemon writes to it at run time: the word that switches
 * it, its learned slots and its sessions' states all lie in one block that the programs read.
 *
 * During a reload there are two, and every change goes to both:
 *
 *     step       current   other
 *     prepare    old       new     what is known is copied to the new one, in slices
 *     install    new       old     the hooks are swapped, one by one
 *     retire     new       -       the old one's last counts are collected
 *
 * Whatever has a slot in a ruleset remembers it under that ruleset's `side`, with its `serial`, so
 * that a slot in a ruleset that has gone needs no clearing.
 */
#pragma once

#include "loader/tables/learned.h"
#include "policy/compile/compile.h"

#define RULESET_SIDES 2

struct ruleset {
    const struct policy *policy; /* NULL: there is none */
    const struct tables *tables;
    struct learned *learned;
    uint8_t *block;
    uint32_t serial; /* never 0 */
    unsigned side;
};

struct rulesets {
    struct ruleset current;
    struct ruleset other;
};

/* The current one, and then the other, as far as they are there. */
#define rulesets_each(ruleset, rulesets)                                        \
    for (const struct ruleset *ruleset = &(rulesets)->current; ruleset;         \
         ruleset = ruleset == &(rulesets)->current ? &(rulesets)->other : NULL) \
        if (ruleset->policy)

/* Names the list in force, or LIST_INACTIVE. Every CPU sees it before this returns. */
static inline void block_set_word(void *block, enum word_number number, uint32_t list)
{
    __atomic_store_n(&((struct tables_head *)block)->words[number], list, __ATOMIC_SEQ_CST);
}
