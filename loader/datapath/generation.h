/*
 * One policy in the kernel: its tables, and a program for every interface that it could meet. All
 * are loaded ahead, so a new interface waits for no verifier.
 */
#pragma once

#include "loader/datapath/program.h"
#include "loader/tables/ruleset.h"

/* What stays the same for as long as a daemon runs. */
struct instance {
    uint32_t id;
    char name[16]; /* of its tables map */
    bool audit;
    struct lasting_maps maps;
};

struct loaded_program {
    enum program_kind kind;
    struct gate_config config;
    struct program program;
    int next;                /* its program array, or -1 */
    const char *pinned_next; /* what that was filled from */
};

struct generation {
    struct policy policy;
    text_list advice;     /* it takes a pass over every flow, and each toggle's answer has it */
    struct tables tables; /* without the bytes, which are in the map */
    struct block_map map;
    struct learned learned;
    VEC(struct loaded_program) programs;
};

/* `identity` is any text that no other instance has. */
struct instance instance_named(const char *identity);

/* Takes the policy over, also on failure. `before` is the numbering in use. */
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

/* Whether loading its policy again would give the same: each `next` is still the pinned program. */
bool generation_is_current(const struct generation *generation);

/*
 * The kernel empties a program array that no process or pin holds, even one that is in use. So hold
 * a generation's before it goes to the hooks, and pin all of it afterwards.
 */
int generation_hold(const struct generation *generation, const char *pins, struct error *error);
int generation_pin(const struct generation *generation, const char *pins, struct error *error);
