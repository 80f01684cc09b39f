/*
 * The settings of bpf/tap.bpf.c for one entry under `signalling`. All of the entry's sockets share
 * the program, which is loaded for the first that needs it. The listener checks again, so a filter
 * may take more.
 */
#pragma once

#include "loader/core/core.h"
#include "loader/datapath/tap_program.h"

struct tap_filter {
    struct tap_config config;
    prefix_list lists[TAP_LIST_COUNT];
    uint64_t fingerprint; /* of those */
    bool is_classic;      /* there is no program to load: see tap_classic.h */

    bool is_tried;
    int program; /* its descriptor, or why the try to load it failed */
    struct error error;
};

/* The filter keeps nothing of the core's, so a job may load it. */
struct tap_filter *tap_filter_new(const struct core *core, const struct signalling *entry);
void tap_filter_free(struct tap_filter *filter);

int tap_filter_load(struct tap_filter *filter, struct error *error);

/* The sockets keep their copies. */
void tap_filter_unload(struct tap_filter *filter);
