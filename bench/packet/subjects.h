/* The programs that a job times. jobs.py describes the job. */
#pragma once

#include <jansson.h>

#include "loader/core/upf/sessions.h"
#include "loader/datapath/generation.h"

struct subject {
    const char *name;
    int program;
    bool is_tc;
    int stats;             /* a baseline's array of counters; -1 if it counts as the gate does */
    uint32_t instructions; /* that the verifier went through */
    uint32_t first_pass;   /* the keys of `stats` below this count drops */
};

struct subjects {
    struct instance instance;
    struct generation *generation;
    struct sessions sessions;
    struct block_map routes;
    VEC(struct bpf_object *) objects;
    VEC(int) descriptors;
    VEC(struct subject) all;
};

/* The gate's programs are loaded by the daemon's own code. Call subjects_free() in any case. */
int subjects_load(struct subjects *subjects, const json_t *job, struct error *error);
void subjects_free(struct subjects *subjects);
