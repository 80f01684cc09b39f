/* The keys whose value on this node is not yet known to be the bucket's. */
#pragma once

#include "base/cache.h"
#include "base/intern.h"
#include "loader/daemon/upf/database.h"

struct pending {
    struct pending_key {
        uint32_t hashes[4];
    } key;
    struct outbox_row row;
    uint64_t revision; /* that the bucket gave it, or 0 */
};

struct outbox {
    struct cache all;
    struct cache queue;      /* the keys of those to send, in order */
    struct interner unsaved; /* the keys, each with its NUL, whose row on the disk is out of date */
    uint64_t seed;
};

void outbox_init(struct outbox *outbox);
void outbox_free(struct outbox *outbox);

struct pending *outbox_find(const struct outbox *outbox, const char *key);

/* For a row that is on the disk. It replaces the key's earlier one, and is not queued. */
struct pending *outbox_restore(struct outbox *outbox, const struct outbox_row *row);

/* These two leave the disk behind. */
struct pending *outbox_add(struct outbox *outbox, const struct outbox_row *row);
void outbox_remove(struct outbox *outbox, struct pending *pending);

void outbox_queue(struct outbox *outbox, const struct pending *pending);
void outbox_unqueue(struct outbox *outbox, const struct pending *pending);

/* Adds the rows that bring the disk up to date. */
void outbox_unsaved(const struct outbox *outbox, outbox_rows *rows);
void outbox_saved(struct outbox *outbox);
