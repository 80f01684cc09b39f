/* Loads our XDP program in front of another tool's, which it reaches through a program array. */
#pragma once

#include "loader/datapath/program.h"

struct chain {
    const char *pin; /* the policy's; or NULL */
    int array;       /* it must stay open or pinned, or else the kernel empties it */
};

/* A pin that is not there yet leaves the array empty. */
int chain_load(struct chain *chain, const struct gate_config *config, struct program_maps maps,
               struct program *program, struct error *error);

/* The id of the program that is pinned there, or 0. */
uint32_t chain_pinned_id(const char *pin);

/* The id of the program in the array, or 0. */
uint32_t chain_next_id(int array);

/*
 * Puts a newly pinned program into the array. While there is no pin, the last program stays.
 * -EAGAIN means that ours must be loaded again to suit it.
 */
int chain_follow(const struct chain *chain, struct error *error);

/* Returns the program to which one of ours hands its packets, or -1. */
int chain_open_next_of(int gate);
