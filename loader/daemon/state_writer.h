/*
 * Keeps the pinned state and state.json up with the core's state. One job at a time writes the
 * file, so all changes that come during a write share the next. A full disk must not stop anyone
 * from switching, so a change is enforced before it is written. A trial is the exception: it is
 * enforced here, once it is stored.
 */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/completion.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/state_notes.h"

struct state_writer {
    /* The owner sets these. */
    struct core *core;
    const struct state_notes *notes;
    const char *folder;
    const char *pins; /* NULL on a node that only taps */

    struct task task;
    struct task check; /* whether the file is still there */
    char *pinned;
    bool is_pinned_off;
    bool is_behind; /* the state may have changed since the last write began */
    bool is_writing;
    completion_list waiting; /* for the next write */
    completion_list writing;
    uint64_t trials;      /* the gateway's count when the write began */
    struct error failure; /* why the disk is behind, if it is */

    /* The job's, while it runs. */
    char *text;
    bool is_same; /* as was last written, and nobody waits for it */
    int result;
    struct error error;
};

void state_writer_start(struct state_writer *writer);

/* No write may be running. */
void state_writer_stop(struct state_writer *writer);

/* After any change of the state. */
void state_writer_follow(struct state_writer *writer);

/* Completes when the state as it is now has been stored, and its trials enforced or forgotten. */
void state_writer_flush(struct state_writer *writer, struct completion completion);
