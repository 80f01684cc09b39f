/* A UPF's sessions, in each form in which they come. What is accepted goes into the tables. */
#include <sqlite3.h>
#include <string.h>

#include "base/http.h"
#include "loader/core/upf/plan.h"
#include "loader/core/upf/session_json.h"
#include "loader/daemon/cluster/formats.h"
#include "loader/daemon/upf/database.h"
#include "loader/daemon/upf/pdu_info.h"
#include "loader/offline/replay.h"
#include "tests/fuzz/rig.h"

static bool enforce(session_list *changes)
{
    static struct replay replay; /* each input leaves it empty */
    struct sessions *sessions = &replay.playback.core.sessions;
    struct error error;
    struct change_cause cause = {.origin = FROM_USER};
    size_t fault;

    if (!replay.gate)
        open_upf(&replay, "n6");
    vec_each (change, changes)
        if ((*change)->count)
            require_round_trip(*change);
    if (!changes->count || sessions_plan(sessions, changes, &cause, &fault, &error) < 0)
        return false;
    sessions_apply(sessions, changes, &cause);
    cache_each (struct holder, holder, &sessions->holders)
        vec_push(changes, session_ended(holder->session->id));
    cause.given = changes->count;
    sessions_apply(sessions, changes, &cause);
    REQUIRE(!sessions->holders.count && !sessions->active && !sessions->addresses.routes.count);
    return true;
}

bool take_session_lines(const byte_list *text)
{
    CLEANUP(session_list_free) session_list sessions = {0};
    line_list lines = {0};
    struct error error;
    int result = sessions_read_lines(text->at, text->count, &sessions, &lines, &error);

    REQUIRE(lines.count == sessions.count + (result < 0));
    vec_free(&lines);
    return result == 0 && enforce(&sessions);
}

/* The input is the SMF's whole answer. */
bool take_pdu_info(const byte_list *answer)
{
    CLEANUP(session_list_free) session_list sessions = {0};
    const char *body = http_body(answer->at);
    struct error error;

    return http_code(answer->at) == 200 && body &&
           pdu_info_read(body, 0, &sessions, &(bool){false}, &error) == 0 && enforce(&sessions);
}

/* The input is a key on a line, and its value. */
bool take_cluster_session(const byte_list *record)
{
    CLEANUP(session_list_free) session_list sessions = {0};
    CLEANUP(byte_list_free) byte_list value = {0};
    struct reader input = reader_of(record->at, record->count);
    AUTO_FREE char *key = next_text(&input, '\n');
    struct upf_session *session;
    char id[SESSION_MAX_ID + 1];
    struct error error;

    byte_list_add(&value, input.at, input.left);
    if (!key_to_session(key, id) || value_to_session(&value, id, &session, &error) < 0)
        return false;
    vec_push(&sessions, session);
    return enforce(&sessions);
}

/* SQLite reads the file, so the input is a row: a line for each column, and then the prefixes. */
bool take_database_row(const byte_list *row)
{
    enum {
        COLUMNS = 8
    };
    static struct database database;
    CLEANUP(session_list_free) session_list sessions = {0};
    struct reader input = reader_of(row->at, row->count);
    sqlite3_stmt *insert;
    struct error error;

    if (!database.handle)
        REQUIRE(database_open(&database, ".", &error) == 0 && /* the first write makes its tables */
                database_write(&database, &(struct database_rows){0}, &error) == 0);
    REQUIRE(sqlite3_exec(database.handle, "BEGIN", NULL, NULL, NULL) == SQLITE_OK);
    sqlite3_prepare_v2(database.handle, "INSERT INTO sessions VALUES (?,?,?,?,?,?,?,?,NULL,0)", -1,
                       &insert, NULL);
    for (int column = 1; column < COLUMNS; column++)
        sqlite3_bind_text(insert, column, next_text(&input, '\n'), -1, free);
    sqlite3_bind_blob(insert, COLUMNS, input.at, (int)input.left, SQLITE_STATIC);
    REQUIRE(sqlite3_step(insert) == SQLITE_DONE);
    sqlite3_finalize(insert);

    int result = database_read(&database, "", SIZE_MAX, &sessions, &error);

    sqlite3_exec(database.handle, "ROLLBACK", NULL, NULL, NULL);
    return result == 0 && enforce(&sessions);
}
