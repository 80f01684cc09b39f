/*
 * One policy in the kernel: its tables, and a program for every interface that it could meet. All
 * are loaded ahead, so a new interface waits for no verifier.
 */
#pragma once

#include "loader/datapath/chain.h"
#include "loader/datapath/instance.h"
#include "loader/datapath/tc_place.h"
#include "loader/tables/ruleset.h"

struct loaded_program {
    enum program_kind kind;
    struct gate_config config;
    struct program program;
    struct chain chain;
};

struct generation {
    struct policy policy;
    text_list advice;     /* it takes a pass over every flow, and each toggle's answer has it */
    struct tables tables; /* without the bytes, which are in the map */
    struct block_map map;
    struct learned learned;
    unsigned layering; /* that its programs can do: enum layering */
    VEC(struct loaded_program) programs;
};

/* Takes the policy over, also on failure. `before` is the numbering in use. The programs suit the
 * links that are there now. */
int generation_make(const struct instance *instance, struct policy *policy,
                    const struct numbering *before, struct generation **generation,
                    struct error *error);
void generation_free(struct generation **generation);

static inline struct ruleset generation_ruleset(struct generation *generation)
{
    return (struct ruleset){.policy = &generation->policy,
                            .tables = &generation->tables,
                            .learned = &generation->learned,
                            .block = generation->map.memory};
}

const struct program *generation_program(const struct generation *generation,
                                         const struct interface *interface, enum program_kind kind,
                                         bool raw_ip);

/* For a link that has no gate; or NULL if the policy learns nothing there. */
const struct program *generation_ungated_listener(const struct generation *generation,
                                                  enum tc_side side, bool raw_ip);

/* Follows each `next` pin, as chain_follow() does. It fails for one that still lacks its program.
 */
int generation_follow_next(const struct generation *generation, struct error *error);

/* Fails for a `next` pin that is not there, unless the generation before named it too. */
int generation_check_next(const struct generation *generation, const struct generation *before,
                          struct error *error);

/*
 * The kernel empties a program array that no process or pin holds, even one that is in use. So hold
 * a generation's before it goes to the hooks, and pin all of it afterwards.
 */
int generation_hold(const struct generation *generation, const char *pins, struct error *error);
int generation_pin(const struct generation *generation, const char *pins, struct error *error);
