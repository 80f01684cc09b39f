#include "loader/daemon/upf/session_store.h"

#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "loader/daemon/upf/recover.h"

#define SAVE_MS 100
#define RETRY_MS 5000
#define CHECK_MS 1000 /* an idle store commits nothing so often, to see that its file is there */
#define BULK_ROWS 4096
#define MOST_ROWS (4 * BULK_ROWS) /* in one commit, since the loop copies them */

static void free_bulk(void *bulk)
{
    bulk_free(bulk);
    free(bulk);
}

void bulk_dispose(struct bulk *bulk)
{
    bulk_end(bulk);
    job_start(free_bulk, NULL, bulk);
}

static struct upf_session *copy_of(const struct sessions *sessions, const char *id)
{
    const struct holder *holder = sessions_find(sessions, id);

    return holder ? session_copy(holder->session) : session_ended(id);
}

/* The latest change is undone first. */
static void undo(struct bulk *bulk)
{
    session_list *changes = &bulk->changes;

    for (size_t i = 0; i < changes->count / 2; i++) {
        struct upf_session *early = changes->at[i];

        changes->at[i] = changes->at[changes->count - 1 - i];
        changes->at[changes->count - 1 - i] = early;
    }
    while (bulk_apply_slice(bulk))
        continue;
}

static void end_group(struct commit_group *group, bool is_stored)
{
    if (!group->undo)
        return;
    if (!is_stored)
        undo(group->undo);
    bulk_end(group->undo);
    free_bulk(group->undo);
    group->undo = NULL;
}

/* The changes that wait for the next commit may build on those that failed, so they fail too. */
static void take_failure(struct session_store *store)
{
    store->failure = store->error;
    store->has_unsaved_peers |= store->rows.peers.count != 0;
    vec_each (session, &store->rows.sessions)
        session_ids_add(&store->unsaved, (*session)->id);
    cluster_return_rows(store->cluster, &store->rows.cluster);
    if (store->import)
        cache_walk_start(&store->newer, &store->import->newer.ids.all);
    end_group(&store->waiting, false);
    end_group(&store->writing, false);
    completions_move(&store->writing.completions, &store->waiting.completions);
    error_prefix(&store->error, "nothing changed");
    task_due_in(&store->task, RETRY_MS);
}

static void take_success(struct session_store *store)
{
    store->failure = (struct error){0};
    end_group(&store->writing, true);
    if (store->rows.seal.change == SEAL_REMOVED) {
        struct bulk *import = store->import;

        session_store_seal(store, NULL);
        bulk_dispose(import);
    }

    bool is_behind = store->import || !session_store_keeps_up(store) ||
                     store->rows.cluster.outbox.count >= BULK_ROWS;

    if (store->unsaved.all.count || store->is_imported || store->has_unsaved_peers ||
        cluster_has_rows(store->cluster))
        task_due_in(&store->task, is_behind ? 0 : SAVE_MS);
    task_due_in(&store->task, CHECK_MS);
}

static void on_committed(void *context)
{
    struct session_store *store = context;
    struct commit_group *group = &store->writing;

    store->is_writing = false;
    if (store->was_mended)
        log_line("warning: %s was removed or replaced, and is written again", store->database.path);
    if (store->result < 0)
        take_failure(store);
    else
        take_success(store);
    database_rows_free(&store->rows);
    if (store->waiting.completions.count || store->waiting.pages.count)
        task_due_in(&store->task, 0);
    complete_all(&group->completions, store->result, &store->error);
    vec_each (page, &group->pages)
        complete((*page)->completion, (*page)->result, &(*page)->error);
    vec_free(&group->pages);
}

static void commit(void *context)
{
    struct session_store *store = context;
    const struct database_rows *rows = &store->rows;

    store->result = database_mend(&store->database, &store->error);
    store->was_mended = store->result > 0;
    if (store->result >= 0)
        store->result = rows->sessions.count || rows->cluster.outbox.count || rows->peers.count ||
                                rows->cluster.is_new || rows->seal.change
                            ? database_write(&store->database, rows, &store->error)
                            : 0;
    if (store->result == 0 && rows->seal.change == SEAL_REMOVED)
        unlink(store->import_path);
    vec_each (each, &store->writing.pages) {
        struct session_page *page = *each;

        page->result =
            database_read(&store->database, page->after, page->most, &page->sessions, &page->error);
    }
}

static void take_seal(struct session_store *store, struct seal_rows *rows)
{
    rows->change = store->is_imported ? SEAL_REMOVED : SEAL_SET;
    rows->applied = store->import->next;
    for (const struct session_id *newer;
         !store->is_imported && (newer = cache_walk_next(&store->newer));) {
        struct session_id row = *newer;

        row.id = text_copy(newer->id);
        vec_push(&rows->newer, row);
    }
}

static void take_row(const struct sessions *sessions, const char *id, struct database_rows *rows)
{
    const struct holder *holder = sessions_find(sessions, id);
    struct local_row local = {.giver = holder ? holder->giver : 0};

    if (holder && holder->ties)
        ties_encode(holder->ties, &local.ties);
    vec_push(&rows->sessions, holder ? session_copy(holder->session) : session_ended(id));
    vec_push(&rows->locals, local);
}

/* A peer's new count is stored no sooner than the ends of its sessions. */
static void take_peers(struct session_store *store, struct database_rows *rows)
{
    cache_each (const struct peer, peer, store->peers)
        vec_push(&rows->peers, *peer);
    store->has_unsaved_peers = false;
}

/* A commit is whole if it leaves nothing unsaved. Only then does it count for those who wait. */
static void begin_commit(void *context)
{
    struct session_store *store = context;
    struct cache *unsaved = &store->unsaved.all;
    struct database_rows *rows = &store->rows;

    if (store->is_writing)
        return;
    *rows = (struct database_rows){0};
    while (unsaved->count && rows->sessions.count < MOST_ROWS) {
        struct session_id *entry = cache_oldest(unsaved);

        take_row(store->sessions, entry->id, rows);
        cache_remove(unsaved, entry);
    }
    cluster_take_rows(store->cluster, rows, unsaved->count ? 0 : BULK_ROWS);
    if (!unsaved->count && store->has_unsaved_peers)
        take_peers(store, rows);
    if (!unsaved->count && store->import)
        take_seal(store, &rows->seal);
    if (!unsaved->count) {
        store->writing = store->waiting;
        store->waiting = (struct commit_group){0};
    } else if (store->failure.message[0]) { /* a page then lacks what could not be saved */
        vec_each (page, &store->waiting.pages)
            vec_push(&store->writing.pages, *page);
        vec_free(&store->waiting.pages);
    }
    store->is_writing = true;
    job_start(commit, on_committed, store);
}

struct local_loader {
    struct sessions *sessions;
    size_t damaged;
};

static void take_local(const char *id, struct reader ties, uint16_t giver, void *context)
{
    struct local_loader *loader = context;
    struct holder *holder = sessions_find(loader->sessions, id);

    if (holder)
        holder->giver = giver;
    loader->damaged += holder && ties.left && !ties_decode(&loader->sessions->ties, holder, ties);
    loader->sessions->loaded_silent +=
        holder && holder->ties &&
        !(holder->ties->facts.protocols & ~(1U << PROTOCOL_GX | 1U << PROTOCOL_PFCP));
}

/* The sessions are worth more than these, so a fault here is only a warning. */
static void load_local(struct session_store *store, text_list *warnings)
{
    struct local_loader loader = {store->sessions, 0};
    struct error error;

    if (database_read_local(&store->database, take_local, &loader, store->peers, &error) < 0)
        text_list_add(warnings, "signalling may miss older sessions: %s", error.message);
    if (loader.damaged)
        text_list_add(warnings,
                      "signalling may miss %zu sessions, whose identifiers in %s are damaged",
                      loader.damaged, store->database.path);
}

int session_store_open(struct session_store *store, struct sessions *sessions, struct cache *peers,
                       struct cluster *cluster, const char *folder, const char *pins,
                       text_list *warnings, struct error *error)
{
    CLEANUP(session_list_free) session_list stored = {0};

    *store = (struct session_store){.sessions = sessions,
                                    .cluster = cluster,
                                    .peers = peers,
                                    .import_path = text_format("%s/" IMPORT_FILE, folder)};
    session_ids_init(&store->unsaved);
    task_start(&store->task, -1, begin_commit, store);
    TRY(sessions_load(&store->database, folder, pins, &stored, warnings, error));
    sessions_apply(sessions, &stored, &(struct change_cause){.origin = FROM_DISK});
    load_local(store, warnings);
    task_due_in(&store->task, CHECK_MS);
    return 0;
}

void session_store_stop(struct session_store *store)
{
    task_stop(&store->task);
}

void session_store_close(struct session_store *store)
{
    struct bulk *import = store->import;

    session_store_seal(store, NULL);
    if (import) {
        bulk_end(import);
        free_bulk(import);
    }
    cache_free(&store->unsaved.all);
    database_close(&store->database);
    memory_release(&store->import_path);
}

bool session_store_keeps_up(const struct session_store *store)
{
    return store->unsaved.all.count < BULK_ROWS || store->failure.message[0];
}

void session_store_note(struct session_store *store, const session_list *changes)
{
    vec_each (change, changes)
        session_ids_add(&store->unsaved, (*change)->id);
    if (!store->failure.message[0])
        task_due_in(&store->task, session_store_keeps_up(store) ? SAVE_MS : 0);
}

void session_store_note_local(struct session_store *store, const struct holder *holder)
{
    if (holder)
        session_ids_add(&store->unsaved, holder->session->id);
    store->has_unsaved_peers |= !holder;
    session_store_note(store, &(session_list){0});
}

void session_store_flush(struct session_store *store, struct completion completion)
{
    vec_push(&store->waiting.completions, completion);
    task_due_in(&store->task, 0);
}

/* If something else has changed the session since a user did, that is what an undo goes back to. */
static void forget_overtaken(struct bulk *undo, const char *id)
{
    size_t kept = 0;

    if (!undo || !session_ids_find(&undo->newer.ids, id))
        return;
    vec_each (before, &undo->changes) {
        if (strcmp((*before)->id, id) != 0)
            undo->changes.at[kept++] = *before;
        else
            free(*before);
    }
    undo->changes.count = kept;
}

int session_store_change(struct session_store *store, session_list *changes, unsigned fields,
                         struct completion completion, size_t *fault, struct error *error)
{
    struct change_cause cause = {.origin = FROM_USER, .fields = fields};
    int planned = sessions_plan(store->sessions, changes, &cause, fault, error);

    store->refused += planned == -EDQUOT;
    TRY(planned);
    if (!store->waiting.undo) {
        store->waiting.undo = memory_zeroed(1, sizeof(struct bulk));
        bulk_begin(store->waiting.undo, store->sessions, FROM_UNDO);
    }
    vec_each (change, changes) {
        forget_overtaken(store->writing.undo, (*change)->id);
        forget_overtaken(store->waiting.undo, (*change)->id);
        vec_push(&store->waiting.undo->changes, copy_of(store->sessions, (*change)->id));
    }
    sessions_apply(store->sessions, changes, &cause);
    session_store_flush(store, completion);
    return 0;
}

void session_store_read(struct session_store *store, struct session_page *page)
{
    vec_push(&store->waiting.pages, page);
    task_due_in(&store->task, 0);
}

void session_store_seal(struct session_store *store, struct bulk *import)
{
    cache_walk_stop(&store->newer);
    store->import = import;
    store->is_imported = false;
    if (import)
        cache_walk_start(&store->newer, &import->newer.ids.all);
}

void session_store_unseal(struct session_store *store)
{
    store->is_imported = true;
    task_due_in(&store->task, 0);
}

void session_store_warn(const struct session_store *store, text_list *warnings)
{
    if (store->failure.message[0])
        text_list_add(warnings, "sessions from signalling are in force, but not saved: %s",
                      store->failure.message);
}
