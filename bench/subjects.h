/* The programs that the benchmark times. */
#pragma once

#include "loader/gate/generation.h"

struct subjects {
    struct instance instance;
    struct generation *generation;
    struct block_map routes;
    struct bpf_object *baselines;
    struct bpf_object *peer;
    struct program early;
    int xdp;
    int tc;
    int empty_xdp;
    int empty_tc;
    int xdp_filter;
};

/* The gate's programs are loaded by the daemon's own code, with the daemon's settings. */
int subjects_load(struct subjects *subjects, const char *policy, const char *baselines,
                  const char *xdp_filter, uint32_t calls, struct error *error);
void subjects_free(struct subjects *subjects);
