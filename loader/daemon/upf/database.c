#include "loader/daemon/upf/database.h"

#include "base/text.h"

void cluster_rows_free(struct cluster_rows *rows)
{
    vec_each (row, &rows->outbox)
        free(row->key);
    vec_free(&rows->outbox);
}

void database_rows_free(struct database_rows *rows)
{
    session_list_free(&rows->sessions);
    vec_each (local, &rows->locals)
        byte_list_free(&local->ties);
    vec_free(&rows->locals);
    vec_free(&rows->peers);
    cluster_rows_free(&rows->cluster);
    vec_each (newer, &rows->seal.newer)
        free(newer->id);
    vec_free(&rows->seal.newer);
}

#if WITH_SQLITE

#include <fcntl.h>
#include <libgen.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

/* A prefix is stored as 16 bytes of address, its length, and 1 for IPv6. */
_Static_assert(sizeof(struct prefix) == 18, "a new shape needs a new version");

#define SCHEMA                                                                             \
    "CREATE TABLE sessions (id TEXT PRIMARY KEY, active INTEGER, serving TEXT, dnn TEXT, " \
    "access INTEGER, emergency INTEGER, addresses INTEGER, prefixes BLOB) WITHOUT ROWID; " \
    "CREATE TABLE outbox (key TEXT UNIQUE NOT NULL, stamp INTEGER, seen INTEGER); "        \
    "CREATE TABLE bucket (identity INTEGER); INSERT INTO bucket VALUES (0); "              \
    "PRAGMA user_version = 1"

#define TO_VERSION_2                                                               \
    "ALTER TABLE sessions ADD ties BLOB; ALTER TABLE sessions ADD giver INTEGER; " \
    "CREATE TABLE peers (node INTEGER, protocol INTEGER, restarts INTEGER); "      \
    "PRAGMA user_version = 2"

#define ACTIVE_BUT_UNSURE 2 /* in a column "active" */

#define SEAL_SCHEMA                                                                                \
    "CREATE TABLE IF NOT EXISTS import (one INTEGER PRIMARY KEY, applied INTEGER); "               \
    "CREATE TABLE IF NOT EXISTS import_newer (id TEXT PRIMARY KEY, active INTEGER, serving TEXT, " \
    "fields INTEGER) WITHOUT ROWID"

enum column {
    ID,
    ACTIVE,
    SERVING,
    DNN,
    ACCESS,
    EMERGENCY,
    ADDRESSES,
    PREFIXES,
    TIES,
    GIVER
};

static void finish(sqlite3_stmt **statement)
{
    sqlite3_finalize(*statement);
}

static int blame(const struct database *database, const char *doing, struct error *error)
{
    int code = sqlite3_errcode(database->handle);
    bool is_damaged = code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR;

    return fail(error, is_damaged ? EUCLEAN : ENOSPC, "cannot %s %s: %s", doing, database->path,
                sqlite3_errmsg(database->handle));
}

static bool run(const struct database *database, const char *text)
{
    return sqlite3_exec(database->handle, text, NULL, NULL, NULL) == SQLITE_OK;
}

static bool prepare(const struct database *database, const char *text, sqlite3_stmt **statement)
{
    return sqlite3_prepare_v2(database->handle, text, -1, statement, NULL) == SQLITE_OK;
}

static int read_version(const struct database *database)
{
    CLEANUP(finish) sqlite3_stmt *query = NULL;

    return prepare(database, "PRAGMA user_version", &query) && sqlite3_step(query) == SQLITE_ROW
               ? sqlite3_column_int(query, 0)
               : -1;
}

static void leave_log_on_close(const struct database *database, bool leave)
{
    sqlite3_db_config(database->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, leave, NULL);
}

static int check_pages(const struct database *database, struct error *error)
{
    CLEANUP(finish) sqlite3_stmt *query = NULL;

    if (!prepare(database, "PRAGMA quick_check(1)", &query) || sqlite3_step(query) != SQLITE_ROW)
        return blame(database, "check", error);

    const char *finding = (const char *)sqlite3_column_text(query, 0);

    return finding && strcmp(finding, "ok") == 0
               ? 0
               : fail(error, EUCLEAN, "%s fails SQLite's check", database->path);
}

/* Nothing is written before the file is known to be of our version, and sound. */
static int attach(struct database *database, bool alone, struct error *error)
{
    sqlite3_close(database->handle);
    if (sqlite3_open_v2(database->path, &database->handle,
                        SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) != SQLITE_OK)
        return blame(database, "open", error);
    leave_log_on_close(database, true);
    if (alone)
        run(database, "PRAGMA locking_mode = EXCLUSIVE");

    int version = read_version(database);

    if (version > DATABASE_VERSION)
        return fail(error, EIO, "%s is of version %d, and this dataoff reads version %d",
                    database->path, version, DATABASE_VERSION);
    if (version < 0)
        return sqlite3_errcode(database->handle) == SQLITE_OK
                   ? fail(error, EUCLEAN, "%s has a negative version", database->path)
                   : blame(database, "open", error);
    TRY(check_pages(database, error));
    database->is_of_v1 = version < 2;
    database->is_blank = !version && !run(database, "SELECT 1 FROM sessions LIMIT 0");
    if (!run(database, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA "
                       "journal_size_limit = 8000000"))
        return blame(database, "open", error);
    leave_log_on_close(database, false);
    return 0;
}

int database_open(struct database *database, const char *folder, struct error *error)
{
    *database = (struct database){.path = text_format("%s/sessions.db", folder)};

    /* It holds IMSIs. SQLite gives its log the same permissions. */
    int file = open(database->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

    if (file < 0)
        return fail_errno(error, "cannot open %s", database->path);
    descriptor_release(&file);

    int result = attach(database, false, error);

    /* Sharing it with other readers takes a file, for which a full disk has no room. */
    return result == -ENOSPC ? attach(database, true, error) : result;
}

static int link_aside(const struct database *database, const char *ending, struct error *error)
{
    AUTO_FREE char *path = text_format("%s%s", database->path, ending);
    AUTO_FREE char *aside = text_format("%s.damaged%s", database->path, ending);

    unlink(aside);
    return link(path, aside) < 0 && errno != ENOENT ? fail_errno(error, "cannot make %s", aside)
                                                    : 0;
}

/* After a crash at any point the file is still damaged, or blank. SQLite drops a blank one's log.
 */
int database_set_aside(struct database *database, struct error *error)
{
    leave_log_on_close(database, true);
    sqlite3_close(database->handle);
    database->handle = NULL;
    TRY(link_aside(database, "", error));
    TRY(link_aside(database, "-wal", error));
    TRY(file_replace(database->path, "", 0, error));
    return attach(database, false, error);
}

static bool is_lost(const struct database *database)
{
    AUTO_FREE char *log = text_format("%s-wal", database->path);
    int has_moved = 0;

    sqlite3_file_control(database->handle, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
    return has_moved || access(log, F_OK) < 0;
}

static int copy_to(const struct database *database, const char *path, struct error *error)
{
    struct database copy = {.path = database->path};

    TRY(file_replace(path, "", 0, error));

    bool is_open = sqlite3_open_v2(path, &copy.handle, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
                   run(&copy, "PRAGMA journal_mode = OFF");
    sqlite3_backup *backup =
        is_open ? sqlite3_backup_init(copy.handle, "main", database->handle, "main") : NULL;
    bool is_whole = backup && sqlite3_backup_step(backup, -1) == SQLITE_DONE;

    sqlite3_backup_finish(backup);
    if (!is_whole)
        blame(&copy, "write", error);
    sqlite3_close(copy.handle);
    return is_whole ? 0 : -ENOSPC;
}

static void remove_beside(const struct database *database, const char *ending)
{
    AUTO_FREE char *path = text_format("%s%s", database->path, ending);

    unlink(path);
}

/* The old log goes first, or SQLite would apply it to the new file. */
int database_mend(struct database *database, struct error *error)
{
    AUTO_FREE char *copy = text_format("%s.copy", database->path);
    AUTO_FREE char *folder = text_copy(database->path);

    if (!is_lost(database))
        return 0;
    if (directory_make(dirname(folder), 0700, error) < 0 || copy_to(database, copy, error) < 0) {
        unlink(copy);
        return -ENOSPC;
    }
    remove_beside(database, "-wal");
    remove_beside(database, "-shm");
    if (rename(copy, database->path) < 0)
        return fail(error, ENOSPC, "cannot write %s: %s", database->path, strerror(errno));
    leave_log_on_close(database, true);
    return attach(database, false, error) < 0 && attach(database, true, error) < 0 ? -ENOSPC : 1;
}

void database_close(struct database *database)
{
    sqlite3_close(database->handle);
    free(database->path);
    *database = (struct database){0};
}

static const char *text_at(sqlite3_stmt *row, enum column column)
{
    const char *text = (const char *)sqlite3_column_text(row, (int)column);

    return text ? text : "";
}

static void read_status(sqlite3_stmt *row, struct session_settings *settings)
{
    settings->active = sqlite3_column_int(row, ACTIVE);
    settings->unsure = sqlite3_column_int(row, ACTIVE) == ACTIVE_BUT_UNSURE;
}

static int status_number(const struct session_settings *settings)
{
    return settings->unsure ? ACTIVE_BUT_UNSURE : settings->active;
}

static bool read_row(sqlite3_stmt *row, struct session_form *form)
{
    const uint8_t *bytes = sqlite3_column_blob(row, PREFIXES);
    size_t count = (size_t)sqlite3_column_bytes(row, PREFIXES) / sizeof(struct prefix);
    size_t addresses = (size_t)sqlite3_column_int(row, ADDRESSES);
    int access = sqlite3_column_int(row, ACCESS);
    struct error ignored;

    if (!count || addresses > count || count - addresses > SESSION_MAX_ROUTES ||
        access < ACCESS_3GPP || access > ACCESS_MULTI ||
        session_check_id(text_at(row, ID), &ignored) < 0)
        return false;
    session_form_start(form, text_at(row, ID));
    snprintf(form->dnn, sizeof(form->dnn), "%s", text_at(row, DNN));
    if (*text_at(row, SERVING) &&
        network_parse(text_at(row, SERVING), &form->settings.serving, &ignored) < 0)
        return false;
    read_status(row, &form->settings);
    form->settings.emergency = sqlite3_column_int(row, EMERGENCY);
    form->settings.access = (uint8_t)access;
    for (size_t i = 0; i < count; i++, bytes += sizeof(struct prefix)) {
        struct prefix prefix = prefix_of_address(bytes, bytes[17]);
        unsigned longest = prefix.ipv6 ? 64 : 32;

        if (bytes[16] < (i < addresses ? longest : 1) || bytes[16] > longest)
            return false;
        *(i >= addresses ? &form->routes[form->route_count++]
          : prefix.ipv6  ? &form->ipv6
                         : &form->ipv4) = prefix_cut(prefix, bytes[16]);
    }
    return true;
}

int database_read(const struct database *database, const char *after, size_t most,
                  session_list *sessions, struct error *error)
{
    CLEANUP(finish) sqlite3_stmt *query = NULL;
    struct session_form form;
    int result = SQLITE_DONE;

    if (!prepare(database, "SELECT * FROM sessions WHERE id > ? ORDER BY id", &query))
        return blame(database, "read", error);
    sqlite3_bind_text(query, 1, after, -1, SQLITE_STATIC);
    for (; most && (result = sqlite3_step(query)) == SQLITE_ROW; most--) {
        if (!read_row(query, &form))
            return fail(error, EUCLEAN, "%s is damaged at session \"%.128s\"", database->path,
                        text_at(query, ID));
        vec_push(sessions, session_pack(&form));
    }
    return result == SQLITE_ROW || result == SQLITE_DONE ? 0 : blame(database, "read", error);
}

int database_read_local(const struct database *database, local_visitor *visit, void *context,
                        struct cache *peers, struct error *error)
{
    CLEANUP(finish) sqlite3_stmt *query = NULL;
    CLEANUP(finish) sqlite3_stmt *nodes = NULL;
    int result;

    if (database->is_of_v1)
        return 0;
    if (!prepare(database, "SELECT id, ties, giver FROM sessions WHERE ties NOT NULL OR giver",
                 &query) ||
        !prepare(database, "SELECT * FROM peers", &nodes))
        return blame(database, "read", error);
    while ((result = sqlite3_step(query)) == SQLITE_ROW) {
        const void *ties = sqlite3_column_blob(query, 1);

        visit(text_at(query, ID), reader_of(ties, (size_t)sqlite3_column_bytes(query, 1)),
              (uint16_t)sqlite3_column_int(query, 2), context);
    }
    if (result != SQLITE_DONE)
        return blame(database, "read", error);
    while ((result = sqlite3_step(nodes)) == SQLITE_ROW) {
        struct peer_key key = {(uint32_t)sqlite3_column_int64(nodes, 0),
                               (uint32_t)sqlite3_column_int(nodes, 1)};
        struct peer *peer = cache_get(peers, &key, 0, NULL);

        peer->restart_count = (uint32_t)sqlite3_column_int64(nodes, 2);
    }
    return result == SQLITE_DONE ? 0 : blame(database, "read", error);
}

static bool write_peers(const struct database *database, const struct database_rows *rows)
{
    CLEANUP(finish) sqlite3_stmt *put = NULL;

    if (!rows->peers.count)
        return true;
    if (!run(database, "DELETE FROM peers") ||
        !prepare(database, "INSERT INTO peers VALUES (?, ?, ?)", &put))
        return false;
    vec_each (peer, &rows->peers) {
        sqlite3_bind_int64(put, 1, peer->key.node);
        sqlite3_bind_int64(put, 2, peer->key.protocol);
        sqlite3_bind_int64(put, 3, peer->restart_count);
        if (sqlite3_step(put) != SQLITE_DONE || sqlite3_reset(put) != SQLITE_OK)
            return false;
    }
    return true;
}

static bool write_row(sqlite3_stmt *statement, const struct upf_session *session,
                      const struct local_row *local)
{
    sqlite3_bind_text(statement, 1 + ID, session->id, -1, SQLITE_STATIC);
    if (session->count) {
        sqlite3_bind_int(statement, 1 + ACTIVE, status_number(&session->settings));
        sqlite3_bind_text(statement, 1 + SERVING, session->settings.serving.text, -1,
                          SQLITE_STATIC);
        sqlite3_bind_text(statement, 1 + DNN, session->dnn, -1, SQLITE_STATIC);
        sqlite3_bind_int(statement, 1 + ACCESS, session->settings.access);
        sqlite3_bind_int(statement, 1 + EMERGENCY, session->settings.emergency);
        sqlite3_bind_int(statement, 1 + ADDRESSES, session->addresses);
        sqlite3_bind_blob(statement, 1 + PREFIXES, session->prefixes,
                          (int)(session->count * sizeof(struct prefix)), SQLITE_STATIC);
        sqlite3_bind_blob(statement, 1 + TIES, local->ties.at, (int)local->ties.count,
                          SQLITE_STATIC);
        sqlite3_bind_int(statement, 1 + GIVER, local->giver);
    }
    return sqlite3_step(statement) == SQLITE_DONE && sqlite3_reset(statement) == SQLITE_OK;
}

int database_read_cluster(const struct database *database, struct cluster_rows *rows,
                          struct error *error)
{
    CLEANUP(finish) sqlite3_stmt *bucket = NULL;
    CLEANUP(finish) sqlite3_stmt *query = NULL;
    int result;

    if (!prepare(database, "SELECT identity FROM bucket", &bucket) ||
        sqlite3_step(bucket) != SQLITE_ROW ||
        !prepare(database, "SELECT key, stamp, seen FROM outbox ORDER BY rowid", &query))
        return blame(database, "read", error);
    rows->identity = (uint64_t)sqlite3_column_int64(bucket, 0);
    while ((result = sqlite3_step(query)) == SQLITE_ROW)
        vec_push(&rows->outbox, (struct outbox_row){text_copy(text_at(query, ID)),
                                                    (uint64_t)sqlite3_column_int64(query, 1),
                                                    (uint64_t)sqlite3_column_int64(query, 2)});
    return result == SQLITE_DONE ? 0 : blame(database, "read", error);
}

static bool write_cluster(const struct database *database, const struct cluster_rows *rows)
{
    CLEANUP(finish) sqlite3_stmt *bucket = NULL;
    CLEANUP(finish) sqlite3_stmt *put = NULL;
    CLEANUP(finish) sqlite3_stmt *remove = NULL;

    if (!prepare(database, "UPDATE bucket SET identity = ?1 WHERE identity != ?1", &bucket) ||
        !prepare(database, "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?)", &put) ||
        !prepare(database, "DELETE FROM outbox WHERE key = ?", &remove))
        return false;
    vec_each (row, &rows->outbox) {
        sqlite3_stmt *statement = row->stamp ? put : remove;

        sqlite3_bind_text(statement, 1, row->key, -1, SQLITE_STATIC);
        sqlite3_bind_int64(put, 2, (sqlite3_int64)row->stamp);
        sqlite3_bind_int64(put, 3, (sqlite3_int64)row->seen);
        if (sqlite3_step(statement) != SQLITE_DONE || sqlite3_reset(statement) != SQLITE_OK)
            return false;
    }
    sqlite3_bind_int64(bucket, 1, (sqlite3_int64)rows->identity);
    return sqlite3_step(bucket) == SQLITE_DONE;
}

int database_read_seal(const struct database *database, uint64_t *applied,
                       struct session_ids *newer, struct error *error)
{
    CLEANUP(finish) sqlite3_stmt *seal = NULL;
    CLEANUP(finish) sqlite3_stmt *query = NULL;
    int result;

    if (sqlite3_table_column_metadata(database->handle, NULL, "import", NULL, NULL, NULL, NULL,
                                      NULL, NULL) != SQLITE_OK)
        return 0;
    if (!prepare(database, "SELECT applied FROM import", &seal) ||
        sqlite3_step(seal) != SQLITE_ROW ||
        !prepare(database, "SELECT id, active, serving, fields FROM import_newer", &query))
        return blame(database, "read", error);
    *applied = (uint64_t)sqlite3_column_int64(seal, 0);
    while ((result = sqlite3_step(query)) == SQLITE_ROW) {
        struct session_id *entry = session_ids_add(newer, text_at(query, ID));

        read_status(query, &entry->settings);
        entry->fields = (unsigned)sqlite3_column_int(query, 3);
        if (*text_at(query, SERVING))
            TRY(network_parse(text_at(query, SERVING), &entry->settings.serving, error));
    }
    return result == SQLITE_DONE ? 1 : blame(database, "read", error);
}

static bool write_seal(const struct database *database, const struct seal_rows *rows)
{
    CLEANUP(finish) sqlite3_stmt *seal = NULL;
    CLEANUP(finish) sqlite3_stmt *put = NULL;

    if (rows->change != SEAL_SET)
        return rows->change == SEAL_UNCHANGED ||
               run(database, "DROP TABLE IF EXISTS import; DROP TABLE IF EXISTS import_newer");
    if (!run(database, SEAL_SCHEMA) ||
        !prepare(database, "INSERT OR REPLACE INTO import VALUES (1, ?)", &seal) ||
        !prepare(database, "INSERT OR REPLACE INTO import_newer VALUES (?, ?, ?, ?)", &put))
        return false;
    vec_each (newer, &rows->newer) {
        sqlite3_bind_text(put, 1, newer->id, -1, SQLITE_STATIC);
        sqlite3_bind_int(put, 2, status_number(&newer->settings));
        sqlite3_bind_text(put, 3, newer->settings.serving.text, -1, SQLITE_STATIC);
        sqlite3_bind_int(put, 4, (int)newer->fields);
        if (sqlite3_step(put) != SQLITE_DONE || sqlite3_reset(put) != SQLITE_OK)
            return false;
    }
    sqlite3_bind_int64(seal, 1, (sqlite3_int64)rows->applied);
    return sqlite3_step(seal) == SQLITE_DONE;
}

int database_write(struct database *database, const struct database_rows *rows, struct error *error)
{
    CLEANUP(finish) sqlite3_stmt *put = NULL;
    CLEANUP(finish) sqlite3_stmt *remove = NULL;
    bool is_fine =
        run(database, "BEGIN IMMEDIATE") && (!database->is_blank || run(database, SCHEMA)) &&
        (!database->is_of_v1 || run(database, TO_VERSION_2)) &&
        prepare(database, "INSERT OR REPLACE INTO sessions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                &put) &&
        prepare(database, "DELETE FROM sessions WHERE id = ?", &remove);

    for (size_t i = 0; is_fine && i < rows->sessions.count; i++)
        is_fine = write_row(rows->sessions.at[i]->count ? put : remove, rows->sessions.at[i],
                            rows->locals.count ? &rows->locals.at[i] : &(struct local_row){0});
    if (is_fine && write_peers(database, rows) && write_cluster(database, &rows->cluster) &&
        write_seal(database, &rows->seal) && run(database, "COMMIT")) {
        database->is_blank = database->is_of_v1 = false;
        return 0;
    }
    blame(database, "write", error);
    run(database, "ROLLBACK");
    return -ENOSPC;
}

#else

int database_open(struct database *database, const char *folder, struct error *error)
{
    (void)folder;
    *database = (struct database){0};
    return fail(error, EINVAL, "this dataoff was built without SQLite, which role upf needs");
}

int database_set_aside(struct database *database, struct error *error)
{
    (void)database;
    return fail(error, EIO, "no database is open");
}

int database_mend(struct database *database, struct error *error)
{
    (void)database, (void)error;
    return 0;
}

void database_close(struct database *database)
{
    (void)database;
}

int database_read(const struct database *database, const char *after, size_t most,
                  session_list *sessions, struct error *error)
{
    (void)database, (void)after, (void)most, (void)sessions;
    return fail(error, EIO, "no database is open");
}

int database_read_local(const struct database *database, local_visitor *visit, void *context,
                        struct cache *peers, struct error *error)
{
    (void)database, (void)visit, (void)context, (void)peers;
    return fail(error, EIO, "no database is open");
}

int database_read_cluster(const struct database *database, struct cluster_rows *rows,
                          struct error *error)
{
    (void)database, (void)rows;
    return fail(error, EIO, "no database is open");
}

int database_read_seal(const struct database *database, uint64_t *applied,
                       struct session_ids *newer, struct error *error)
{
    (void)database, (void)newer;
    *applied = 0;
    return fail(error, EIO, "no database is open");
}

int database_write(struct database *database, const struct database_rows *rows, struct error *error)
{
    (void)database, (void)rows;
    return fail(error, ENOSPC, "no database is open");
}

#endif
