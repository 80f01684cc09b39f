/* Loads our XDP program in front of another tool's. */
#pragma once

#include "loader/datapath/program.h"

/* `array` must stay open or pinned, or else the kernel empties it. */
int chain_load(const char *pinned_next, const struct gate_config *config, struct program_maps maps,
               struct program *program, int *array, struct error *error);

/* Whether the array still has the program that is pinned there now. */
bool chain_is_current(const char *pinned_next, int array);
