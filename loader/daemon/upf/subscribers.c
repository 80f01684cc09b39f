#include "loader/daemon/upf/subscribers.h"

#include <inttypes.h>
#include <string.h>

#include "base/log.h"
#include "loader/daemon/daemon.h"
#include "loader/daemon/upf/recover.h"

#define SAVE_MS 100
#define RETRY_MS 5000
#define MANY_CHANGES 1000 /* a new interface must not wait for its gate while more are written */

static void on_lost(const struct prefix *prefix, void *daemon)
{
    dialogs_end_device(&((struct daemon *)daemon)->dialogs, prefix);
}

/* `changes` may be empty. Those after the first `given` only lose addresses. */
static int write_with_unsaved(struct subscribers *subscribers, const session_list *changes,
                              size_t given, struct error *error)
{
    CLEANUP(cluster_rows_free) struct cluster_rows rows = {0};
    CLEANUP(session_list_free) session_list behind = {0};
    struct session_form form;

    for (uint32_t i = 0; i < subscribers->unsaved.items.count; i++) {
        const char *id = interned_bytes(&subscribers->unsaved, i);
        const struct holder *holder = sessions_find(&subscribers->sessions, id);

        if (holder)
            session_unpack(holder->session, &form);
        vec_push(&behind, holder ? session_pack(&form) : session_ended(id));
    }
    cluster_draft(&subscribers->cluster, changes, given, &rows);
    if (behind.count || changes->count || rows.outbox.count)
        TRY(database_write(&subscribers->database, (session_list[]){behind, *changes}, 2, &rows,
                           error));
    cluster_saved(&subscribers->cluster, &rows);
    interner_free(&subscribers->unsaved);
    subscribers->failure = (struct error){0};
    return 0;
}

int subscribers_save(struct daemon *daemon, struct error *error)
{
    return write_with_unsaved(&daemon->subscribers, &(session_list){0}, 0, error);
}

static void on_save(void *context)
{
    struct daemon *daemon = context;

    if (subscribers_save(daemon, &daemon->subscribers.failure) < 0)
        task_due_in(&daemon->subscribers.save, RETRY_MS);
}

/* `sessions` holds those that could be read. They count only if no tables are pinned. */
static int replace_damaged(struct daemon *daemon, session_list *sessions, struct error *error)
{
    struct database *database = &daemon->subscribers.database;
    CLEANUP(session_list_free) session_list recovered = {0};
    struct error damage = *error;
    int result = sessions_recover(daemon->pins, &recovered);

    if (result == -EPROTO)
        return fail(error, EIO,
                    "%s, and the pinned tables of another version cannot stand in for it; they go "
                    "on enforcing (restore the file, or move it away to start with no sessions)",
                    damage.message);
    TRY(database_set_aside(database, error));
    if (result == 0) {
        session_list_free(sessions);
        *sessions = recovered;
        recovered = (session_list){0};
    }
    text_list_add(&daemon->start_warnings, "%s; it is kept as %s.damaged, and %s", damage.message,
                  database->path,
                  result == 0 ? "the pinned tables stand in for it"
                              : "with no pinned tables, the sessions after the damage are lost");
    return 0;
}

/* A blank database beside pinned sessions was lost, or its recovery was cut short. */
static int read_stored(struct daemon *daemon, session_list *sessions, struct error *error)
{
    struct database *database = &daemon->subscribers.database;
    int result = database_open(database, daemon->paths.state, error);

    if (result == 0 && database->is_blank)
        sessions_recover(daemon->pins, sessions);
    else if (result == 0)
        result = database_read(database, "", SIZE_MAX, sessions, error);
    if (result == -EUCLEAN)
        result = replace_damaged(daemon, sessions, error);
    TRY(result);
    return database->is_blank
               ? database_write(database, sessions, 1, &(struct cluster_rows){0}, error)
               : 0;
}

int subscribers_open(struct daemon *daemon, struct error *error)
{
    struct subscribers *subscribers = &daemon->subscribers;
    CLEANUP(session_list_free) session_list stored = {0};

    sessions_init(&subscribers->sessions);
    subscribers->monitor = &daemon->monitor;
    task_start(&subscribers->save, -1, on_save, daemon);
    TRY(read_stored(daemon, &stored, error));
    sessions_apply(&subscribers->sessions, &stored);
    subscribers->sessions.on_lost = on_lost;
    subscribers->sessions.context = daemon;
    return 0;
}

void subscribers_close(struct daemon *daemon)
{
    struct subscribers *subscribers = &daemon->subscribers;
    struct error error;

    if (subscribers_save(daemon, &error) < 0)
        log_line("warning: %s", error.message);
    cluster_close(&subscribers->cluster);
    task_stop(&subscribers->save);
    interner_free(&subscribers->unsaved);
    database_close(&subscribers->database);
    sessions_free(&subscribers->sessions);
    *subscribers = (struct subscribers){0};
}

struct writing {
    struct subscribers *subscribers;
    const session_list *changes;
    size_t given;
    struct error *error;
    int result;
};

static void write_changes(void *context)
{
    struct writing *job = context;

    job->result = write_with_unsaved(job->subscribers, job->changes, job->given, job->error);
}

int subscribers_change(struct daemon *daemon, session_list *changes, size_t *fault,
                       struct error *error)
{
    struct subscribers *subscribers = &daemon->subscribers;
    struct writing job = {subscribers, changes, changes->count, error, 0};
    int planned = sessions_plan(&subscribers->sessions, changes, fault, error);

    subscribers->refused += planned == -EDQUOT;
    TRY(planned);
    if (changes->count > MANY_CHANGES)
        write_changes(&job);
    else
        write_changes(&job);
    if (job.result < 0) {
        error_prefix(error, "nothing changed");
        return -ENOSPC;
    }
    monitor_tell_sessions(subscribers->monitor, changes);
    sessions_apply(&subscribers->sessions, changes);
    return 0;
}

static void save_soon(const session_list *changes, void *context)
{
    struct subscribers *subscribers = context;

    monitor_tell_sessions(subscribers->monitor, changes);
    vec_each (change, changes)
        intern(&subscribers->unsaved, (*change)->id, strlen((*change)->id) + 1, NULL);
    task_due_in(&subscribers->save, subscribers->failure.message[0] ? RETRY_MS : SAVE_MS);
}

int subscribers_join(struct daemon *daemon, const struct policy *policy, struct error *error)
{
    struct subscribers *subscribers = &daemon->subscribers;

    subscribers->cluster = (struct cluster){.sessions = &subscribers->sessions,
                                            .dialogs = &daemon->dialogs,
                                            .save_soon = save_soon,
                                            .context = subscribers};
    return cluster_open(&subscribers->cluster, &policy->cluster, &subscribers->database, error);
}

int subscribers_fit(const struct daemon *daemon, const struct policy *policy, struct error *error)
{
    if (!cluster_settings_same(&daemon->subscribers.cluster.settings, &policy->cluster))
        return fail(error, EINVAL,
                    "%s:1: a reload cannot change \"cluster\" (start the daemon again)",
                    policy->path);
    return sessions_fit(&daemon->subscribers.sessions, policy, error);
}

/* Signalling gives addresses to one session at a time, which comes first. */
static void on_heard(const session_list *changes, void *context)
{
    struct subscribers *subscribers = context;

    for (size_t i = 0; i < changes->count; i++) {
        const struct upf_session *change = changes->at[i];
        const struct holder *holder = i ? sessions_find(&subscribers->sessions, change->id) : NULL;

        cluster_note(&subscribers->cluster, change->id,
                     holder && change->count < holder->session->count);
    }
    save_soon(changes, subscribers);
}

void subscribers_hear(struct daemon *daemon, const struct signalling_event *signalling_event)
{
    struct subscribers *subscribers = &daemon->subscribers;

    subscribers->misplaced +=
        !sessions_follow(&subscribers->sessions, signalling_event, on_heard, subscribers) &&
        signalling_event->kind == SIGNALLING_SESSION;
}

json_t *subscribers_count(const struct daemon *daemon)
{
    const struct sessions *sessions = &daemon->subscribers.sessions;

    return json_pack("{sI sI sI sI sI}", "total", (json_int_t)sessions->holders.count, "active",
                     (json_int_t)sessions->active, "routes",
                     (json_int_t)sessions->addresses.routes.count, "misplaced",
                     (json_int_t)daemon->subscribers.misplaced, "refused",
                     (json_int_t)daemon->subscribers.refused);
}

void subscribers_warn(const struct daemon *daemon, text_list *warnings)
{
    const struct subscribers *subscribers = &daemon->subscribers;
    const struct addresses *addresses = &subscribers->sessions.addresses;

    cluster_warn(&subscribers->cluster, warnings);
    if (subscribers->failure.message[0])
        text_list_add(warnings, "sessions from signalling are in force, but not saved: %s",
                      subscribers->failure.message);
    if (subscribers->sessions.recovered)
        text_list_add(warnings,
                      "%zu addresses and routes are enforced as the pinned tables had them when "
                      "sessions.db was lost or damaged; each is a session \"" SESSION_RECOVERED
                      "ADDRESS\" until a real one takes it",
                      subscribers->sessions.recovered);
    if (addresses->unplaced)
        text_list_add(warnings,
                      "%" PRIu64 " routes found no room, and are not gated (raise \"max_routes\")",
                      addresses->unplaced);
    vec_each (interface, &daemon_policy(daemon)->interfaces)
        if (addresses_seem_hidden(addresses, interface))
            text_list_add(warnings,
                          "%s: it has traffic, but none with a pool address (behind NAT, use "
                          "\"side: tun\"; inside GTP-U, \"side: n3\")",
                          interface->name);
}

void subscribers_warn_of_counts(const struct daemon *daemon, text_list *warnings)
{
    const struct subscribers *subscribers = &daemon->subscribers;
    const struct shared *shared = daemon->gate.instance.maps.shared.memory;

    if (subscribers->misplaced)
        text_list_add(warnings,
                      "signalling named %" PRIu64
                      " sessions with no address in a pool, and they are not gated",
                      subscribers->misplaced);
    if (shared->failed_tail_calls)
        text_list_add(warnings, "%" PRIu64 " packets could not be handed to the \"next\" program",
                      (uint64_t)shared->failed_tail_calls);
}
