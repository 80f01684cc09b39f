/* The state on disk: state.json. */
#pragma once

#include "loader/core/ue/state.h"

#define STATE_VERSION 1

int store_save(const char *folder, const struct state *state, const struct numbering *numbering,
               struct error *error);

/*
 * No file gives the first state. A file of a newer version is an error, and is left alone. A
 * damaged one is kept aside, and gives mobile data off and a note in `damage`. A deadline from
 * before a reboot has passed.
 */
int store_load(const char *folder, struct state *state, struct numbering *numbering,
               struct error *damage, struct error *error);
