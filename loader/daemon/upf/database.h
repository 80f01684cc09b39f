/* The sessions on disk, in SQLite. */
#pragma once

#include "loader/core/upf/session_ids.h"
#include "loader/signalling/registry.h"

#define DATABASE_VERSION 2

struct database {
    struct sqlite3 *handle;
    char *path;
    bool is_blank; /* it cannot be read before the first write */
    bool is_of_v1; /* the first write migrates it */
};

/* A key of the cluster's bucket that this node has yet to write. */
struct outbox_row {
    char *key;
    uint64_t stamp; /* 0: the row is to go */
    uint64_t seen;
};

typedef VEC(struct outbox_row) outbox_rows;

struct cluster_rows {
    uint64_t identity; /* of the bucket; 0 after a change that was made alone */
    bool is_new;       /* the identity is worth a commit by itself */
    outbox_rows outbox;
};

void cluster_rows_free(struct cluster_rows *rows);

/* The seal makes a staged import valid: see import.h. Its tables exist only while there is one. */
struct seal_rows {
    enum {
        SEAL_UNCHANGED,
        SEAL_SET,
        SEAL_REMOVED
    } change;
    uint64_t applied;             /* how many of the import's sessions are among the stored ones */
    VEC(struct session_id) newer; /* changes that win over it, to add to those stored */
};

/* What only this node knows of a session. */
struct local_row {
    byte_list ties;
    uint16_t giver;
};

/* What one commit writes. */
struct database_rows {
    session_list sessions;
    VEC(struct local_row) locals; /* one for each session, or none at all */
    VEC(struct peer) peers;       /* if there are any, they replace the stored ones */
    struct cluster_rows cluster;
    struct seal_rows seal;
};

void database_rows_free(struct database_rows *rows);

/*
 * One of a newer version is refused, and left as it is. A damaged one is -EUCLEAN, here or when it
 * is read. Call database_close() in any case.
 */
int database_open(struct database *database, const char *folder, struct error *error);
void database_close(struct database *database);

/* Keeps the file as sessions.db.damaged, and goes on with a blank one. */
int database_set_aside(struct database *database, struct error *error);

/*
 * If the file or its log was removed or replaced, writes all that the open database still has to a
 * new one, and returns 1. Any fault is -ENOSPC.
 */
int database_mend(struct database *database, struct error *error);

/* Adds at most `most` sessions whose ids come after `after`, in the order of their ids. */
int database_read(const struct database *database, const char *after, size_t most,
                  session_list *sessions, struct error *error);

typedef void local_visitor(const char *id, struct reader ties, uint16_t giver, void *context);

/* Visits the sessions that have either, and adds each struct peer to `peers`. */
int database_read_local(const struct database *database, local_visitor *visit, void *context,
                        struct cache *peers, struct error *error);

/* The outbox comes in the order in which it was written. */
int database_read_cluster(const struct database *database, struct cluster_rows *rows,
                          struct error *error);

/* Returns 1 if there is a seal, and adds its newer changes to the set. */
int database_read_seal(const struct database *database, uint64_t *applied,
                       struct session_ids *newer, struct error *error);

/* All or nothing. It is on the disk when this returns. Any fault is -ENOSPC. */
int database_write(struct database *database, const struct database_rows *rows,
                   struct error *error);
