/*
 * Keeps sessions.db up with a UPF's sessions. Every change is enforced first, and its id is noted.
 * One job at a time commits the noted sessions as they then are, so all changes that come during a
 * commit share the next. A user's change is answered after its commit, and undone if that fails.
 */
#pragma once

#include "loader/core/upf/bulk.h"
#include "loader/daemon/cluster/cluster.h"
#include "loader/daemon/completion.h"

#define IMPORT_FILE "sessions.import"

/* A part of the stored list. The owner sets the first three, and frees the sessions. */
struct session_page {
    const char *after;
    size_t most;
    struct completion completion;
    session_list sessions;
    int result;
    struct error error;
};

/* Those who wait for the same commit. */
struct commit_group {
    completion_list completions;
    VEC(struct session_page *) pages;
    struct bulk *undo; /* the sessions as they were before the users' changes; or NULL */
};

struct session_store {
    struct sessions *sessions;
    struct cluster *cluster;
    char *import_path;
    struct session_ids unsaved;
    struct cache *peers;
    bool has_unsaved_peers;
    struct task task;
    struct commit_group waiting;
    struct commit_group writing;
    bool is_writing;
    struct error failure; /* why the disk is behind, if it is */
    uint64_t refused;     /* requests that met a full table of routes */

    /* The import that is sealed, or is about to be; or NULL. */
    struct bulk *import;
    struct cache_walk newer; /* over its newer changes, as far as they are stored */
    bool is_imported;        /* all of it is in force, so the next whole commit removes the seal */

    /* The job's, while it runs. */
    struct database database;
    struct database_rows rows;
    bool was_mended;
    int result;
    struct error error;
};

/* Reads the stored sessions, before the first ruleset. It adds a warning for what it had to mend.
 * Call session_store_close() in any case. */
int session_store_open(struct session_store *store, struct sessions *sessions, struct cache *peers,
                       struct cluster *cluster, const char *folder, const char *pins,
                       text_list *warnings, struct error *error);

/* After this no commit begins. Let the jobs finish before it is closed. */
void session_store_stop(struct session_store *store);
void session_store_close(struct session_store *store);

/* Before any change of the sessions. With no changes, only the cluster has something to store. */
void session_store_note(struct session_store *store, const session_list *changes);

/* As the sessions' on_note has it. */
void session_store_note_local(struct session_store *store, const struct holder *holder);

/* Bulk work pauses while this is false, so that the commit which a user waits for stays small. */
bool session_store_keeps_up(const struct session_store *store);

/* Completes when all changes so far are on the disk, or with -ENOSPC. */
void session_store_flush(struct session_store *store, struct completion completion);

/*
 * A user's change. It is refused as by sessions_plan(), or else it is in force when this returns.
 * It then completes like a flush, but a failure has undone it.
 */
int session_store_change(struct session_store *store, session_list *changes, unsigned fields,
                         struct completion completion, size_t *fault, struct error *error);

void session_store_read(struct session_store *store, struct session_page *page);

/* The next whole commit seals the import. NULL takes that back, after a flush has failed. */
void session_store_seal(struct session_store *store, struct bulk *import);

/* Takes the sealed import over, now that all of it is in force. */
void session_store_unseal(struct session_store *store);

/* Ends bulk work that lies on the heap, and frees it in a job. */
void bulk_dispose(struct bulk *bulk);

void session_store_warn(const struct session_store *store, text_list *warnings);
