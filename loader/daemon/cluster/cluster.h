/*
 * Keeps a UPF's sessions and dialogs the same as the bucket's. For each key, this node holds the
 * bucket's last value that it has read, unless the key is in the outbox. So all nodes agree once
 * their outboxes are empty.
 *
 * A change that a user or a tap made is a report, and is written unless the bucket has a newer one
 * (stamp.h). One that only follows from others (a lost address, a time-out) is written unless the
 * bucket has a value that this node had not seen.
 *
 * Every node reads one stream in order, so a switch is late by all that was written before it.
 * Bulk work therefore goes after all else, and only as fast as this node reads it back.
 */
#pragma once

#include <jansson.h>

#include "loader/daemon/cluster/bucket.h"
#include "loader/daemon/cluster/intake.h"
#include "loader/daemon/loop.h"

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
    struct intake intake;
    uint64_t saved_identity; /* what the disk has, or is being given */
    uint64_t batches;        /* how many have been sent */
    uint64_t written;        /* the last revision that this node wrote, and has yet to read */
    bool is_writing;
    bool reads_first; /* it was away, so its reports may claim addresses that others have by now */
    struct error failure;
    bool has_told_failure;
    struct error unfitness; /* as in the bucket's news */
};

/* Without URLs, the node is alone, and the calls below do nothing. Call cluster_close() in any
 * case. */
int cluster_open(struct cluster *cluster, const struct cluster_settings *settings,
                 const struct database *database, struct error *error);
void cluster_close(struct cluster *cluster);

/* Whether the outbox on the disk is behind. */
bool cluster_has_rows(const struct cluster *cluster);

/*
 * Adds the outbox's rows to a commit that has its sessions: a session and its row reach the disk
 * together. Up to `others` more follow, which must be 0 if any session is left unsaved. Return them
 * if they could not be written.
 */
void cluster_take_rows(struct cluster *cluster, struct database_rows *rows, size_t others);
void cluster_return_rows(struct cluster *cluster, const struct cluster_rows *rows);

/* Before any change of the sessions. */
void cluster_note_changes(struct cluster *cluster, const session_list *changes,
                          const struct change_cause *cause);

json_t *cluster_to_json(const struct cluster *cluster);
void cluster_warn(const struct cluster *cluster, text_list *warnings);
