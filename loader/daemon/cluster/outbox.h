/*
 * The keys whose value on this node is not yet known to be the bucket's. It holds no values: a key
 * is sent with the value that it has by then. So the values that a node sends together never claim
 * the same address, and all nodes agree in the end in whatever order the keys go.
 *
 * A key waits in one of three queues until it is written. Only a call depends on another key: it
 * would end with the earlier session at its address, so that address's news must go first.
 */
#pragma once

#include "loader/daemon/cluster/records.h"
#include "loader/daemon/upf/database.h"

/* The first that has any goes first. */
enum outbox_queue {
    QUEUE_URGENT,  /* what a user or a tap changed */
    QUEUE_BULK,    /* an import, or an SMF's list */
    QUEUE_DERIVED, /* what only follows from others; it waits for `has_caught_up` */
    OUTBOX_QUEUES
};

struct pending {
    struct holder_key key; /* a keyed hash of the row's */
    struct outbox_row row;
    uint64_t known;    /* as in struct report_age */
    uint64_t revision; /* that the bucket gave it, or 0 */
    bool is_outdated;  /* `revision` is that of a newer report, which has yet to be read */
    uint64_t batch;    /* the last that it was sent in */
};

/* In a queue. */
struct queued {
    struct holder_key key;
};

struct outbox {
    struct cache all;
    struct cache queues[OUTBOX_QUEUES];
    struct cache releases;      /* for a prefix, the key of the session that gave it up */
    struct session_ids unsaved; /* the keys whose row on the disk is out of date */
    uint64_t outdated;          /* how many reports have given way to newer ones */
    bool has_caught_up;         /* what a node concludes from half of the bucket may be wrong */
};

void outbox_init(struct outbox *outbox);
void outbox_free(struct outbox *outbox);

struct pending *outbox_find(const struct outbox *outbox, const char *key);

/* For a row that is on the disk. */
void outbox_restore(struct outbox *outbox, const struct outbox_row *row);

/*
 * `position` is the last revision that this node has read. A change that is no report only follows
 * from others. Either joins an earlier one of the key that is still on its way.
 */
struct pending *outbox_add(struct outbox *outbox, const char *key, uint64_t position,
                           bool is_report, bool is_urgent);
void outbox_remove(struct outbox *outbox, struct pending *pending);

/* Whether a report gives way to a value that was read from the bucket. */
bool pending_yields_to(const struct pending *pending, const struct bucket_record *record);

/* Forgets the revisions of an earlier bucket, and queues it again. */
void outbox_reset(struct outbox *outbox, struct pending *pending);

void outbox_unqueue(struct outbox *outbox, const struct pending *pending);
bool outbox_may_send(const struct outbox *outbox, const struct pending *pending);

/* The first to give a prefix up is the one that the other nodes know it by. */
void outbox_note_release(struct outbox *outbox, const struct pending *pending,
                         const struct prefix *prefix);

/* The queued change that gave up exactly this prefix, or NULL. */
struct pending *outbox_find_release(const struct outbox *outbox, const struct prefix *prefix);

/* Forgets some releases that have been written, and returns whether there may be more. */
bool outbox_forget_releases(struct outbox *outbox);

/* Adds the key's row, if that on the disk is out of date. */
void outbox_take_row(struct outbox *outbox, const char *key, outbox_rows *rows);
