/* The state on disk: state.json. */
#pragma once

#include "loader/core/ue/state.h"

#define STATE_VERSION 1

#define STATE_FILE "state.json"

/* The caller frees the text. */
char *state_file_format(const struct state *state, const struct numbering *numbering);

/*
 * No file gives the first state. A file of a newer version is an error, and is left alone. A
 * damaged one is kept aside, and gives mobile data off and a note in `damage`. A deadline from
 * before a reboot has passed.
 */
int state_file_load(const char *folder, struct state *state, struct numbering *numbering,
                    struct error *damage, struct error *error);
