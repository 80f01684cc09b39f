/* The stored state as text: the format of state.json, and of its pinned copy. */
#pragma once

#include "loader/core/ue/state.h"
#include "loader/daemon/state_notes.h"

#define STATE_VERSION 1
#define STATE_MAX_BYTES (1U << 20)

struct stored_state {
    struct state state;
    struct numbering numbering;
    struct state_notes notes;
    bool is_of_this_boot;
};

/* The caller frees the text. */
char *state_file_format(const struct state *state, const struct numbering *numbering,
                        const struct state_notes *notes);

/*
 * Damaged text is -EUCLEAN, and that of a newer version -EPROTO; either leaves `stored` empty. A
 * deadline from before a reboot has passed.
 */
int state_file_parse(const byte_list *text, struct stored_state *stored, struct error *error);

void stored_state_free(struct stored_state *stored);

/* The kernel's name for this boot, or "". */
const char *state_boot_id(void);
