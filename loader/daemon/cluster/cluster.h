/*
 * Keeps a UPF's sessions and dialogs the same as the bucket's. For each key, this node holds the
 * bucket's last value that it has read, unless the key is in the outbox. So all nodes agree once
 * their outboxes are empty.
 *
 * A change that a user or a tap made is always written. One that only follows from others (a lost
 * address, a time-out) is written unless the bucket has a value that this node had not seen.
 */
#pragma once

#include <jansson.h>

#include "loader/core/upf/plan.h"
#include "loader/daemon/cluster/bucket.h"
#include "loader/daemon/cluster/outbox.h"
#include "loader/daemon/loop.h"
#include "loader/signalling/dialogs.h"

struct cluster {
    /* The caller sets these. */
    struct sessions *sessions;
    struct dialogs *dialogs;
    loop_callback *on_unsaved; /* the outbox has rows for the disk */
    void *context;

    struct cluster_settings settings;
    struct bucket *bucket; /* NULL: this node is alone */
    struct task task;
    struct outbox outbox;
    record_list held;  /* dialogs that were read while catching up */
    uint64_t identity; /* of the bucket that the sessions are from */
    uint64_t position; /* the last revision read */
    bool has_caught_up;
    bool is_current;
    bool is_writing;
    struct error failure;
    bool has_told_failure;
    uint64_t refused; /* values that could not be used */
    struct error refusal;

    /* Where marks may be gone, a census finds the sessions that the bucket no longer has. */
    struct interner census; /* the keys that it has */
    uint64_t census_end;    /* the revision that must be reached first; 0 if none runs */
};

/* Without URLs, the node is alone, and the calls below do nothing. Call cluster_close() in any
 * case. */
int cluster_open(struct cluster *cluster, const struct cluster_settings *settings,
                 const struct database *database, struct error *error);
void cluster_close(struct cluster *cluster);

/* Whether the outbox on the disk is behind. */
bool cluster_has_rows(const struct cluster *cluster);

/* Takes the rows that bring it up to date. Return them if they could not be written. */
void cluster_take_rows(struct cluster *cluster, struct cluster_rows *rows);
void cluster_return_rows(struct cluster *cluster, const struct cluster_rows *rows);

/* Before any change of the sessions. */
void cluster_note_changes(struct cluster *cluster, const session_list *changes,
                          const struct change_cause *cause);

/* `only_follows` if the change follows from others, as the loss of an address does. */
void cluster_note(struct cluster *cluster, const char *id, bool only_follows);

json_t *cluster_to_json(const struct cluster *cluster);
void cluster_warn(const struct cluster *cluster, text_list *warnings);
