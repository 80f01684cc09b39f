#include "loader/daemon/cluster/cluster.h"

#include <inttypes.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/log.h"
#include "loader/daemon/cluster/formats.h"

#define SEND_BATCH 256
#define NO_IDENTITY 2 /* a bucket's is odd */

#define UNFIT "the cluster's bucket can lose sessions: its stream KV_%s has %s"

_Static_assert(SEND_BATCH <= BUCKET_BATCH, "the writer takes no more");

static struct pending *note(struct cluster *cluster, const char *key, bool only_follows,
                            bool is_urgent)
{
    if (!cluster->is_writing)
        task_due_in(&cluster->task, 0);
    return outbox_add(&cluster->outbox, key, cluster->intake.position, !only_follows, is_urgent);
}

/* Each node ends a call by itself when its time is up or its address goes, so that can wait. */
static void on_dialog(const struct dialog_key *call, bool only_follows, void *context)
{
    struct cluster *cluster = context;
    AUTO_FREE char *key = key_of_dialog(call);

    note(cluster, key, only_follows, !only_follows);
    cluster->on_unsaved(cluster->context);
}

/*
 * An undo is written always: the other nodes may have written the losses that it takes back. A
 * recovered session stays at this node, unless a user has changed it.
 */
static void note_session(struct cluster *cluster, const struct upf_session *change,
                         enum change_origin origin, bool only_follows)
{
    const struct holder *holder = sessions_find(cluster->sessions, change->id);
    AUTO_FREE char *key = key_of_session(change->id);

    if ((only_follows || origin == FROM_UNDO) && session_is_recovered(change) &&
        !(holder && holder->pass) && !outbox_find(&cluster->outbox, key))
        return;

    const struct pending *pending =
        note(cluster, key, only_follows, origin != FROM_BULK && origin != FROM_CLUSTER);

    for (size_t i = 0; holder && i < holder->session->count; i++)
        if (!session_has_prefix(change, &holder->session->prefixes[i]))
            outbox_note_release(&cluster->outbox, pending, &holder->session->prefixes[i]);
}

void cluster_note_changes(struct cluster *cluster, const session_list *changes,
                          const struct change_cause *cause)
{
    for (size_t i = cause->origin == FROM_CLUSTER ? cause->given : 0;
         cluster->bucket && i < changes->count; i++)
        note_session(cluster, changes->at[i], cause->origin, i >= cause->given);
}

/* Until a new bucket has been offered all, a restart must find it new again. */
static uint64_t identity_to_save(const struct cluster *cluster)
{
    return cluster->intake.is_offering ? 0 : cluster->intake.identity;
}

bool cluster_has_rows(const struct cluster *cluster)
{
    return cluster->outbox.unsaved.all.count ||
           cluster->saved_identity != identity_to_save(cluster);
}

void cluster_take_rows(struct cluster *cluster, struct database_rows *rows, size_t others)
{
    struct outbox *outbox = &cluster->outbox;
    const struct cache *unsaved = &outbox->unsaved.all;
    uint64_t identity = identity_to_save(cluster);

    for (size_t i = 0; unsaved->count && i < rows->sessions.count; i++) {
        AUTO_FREE char *key = key_of_session(rows->sessions.at[i]->id);

        outbox_take_row(outbox, key, &rows->cluster.outbox);
    }
    for (; unsaved->count && others; others--)
        outbox_take_row(outbox, ((const struct session_id *)cache_oldest(unsaved))->id,
                        &rows->cluster.outbox);
    rows->cluster.is_new = identity != cluster->saved_identity && (!identity || !unsaved->count);
    if (rows->cluster.is_new)
        cluster->saved_identity = identity;
    rows->cluster.identity = cluster->saved_identity;
}

void cluster_return_rows(struct cluster *cluster, const struct cluster_rows *rows)
{
    if (!cluster->bucket)
        return;
    if (rows->is_new)
        cluster->saved_identity = NO_IDENTITY;
    vec_each (row, &rows->outbox)
        session_ids_add(&cluster->outbox.unsaved, row->key);
}

/* Returns the record, for its value; or NULL if the key does not go with this batch. */
static struct bucket_record *add_record(struct cluster *cluster, struct pending *pending,
                                        record_list *batch)
{
    if (!pending || pending->batch == cluster->batches || batch->count == SEND_BATCH ||
        !outbox_may_send(&cluster->outbox, pending))
        return NULL;
    pending->batch = cluster->batches;
    vec_push(batch, (struct bucket_record){.key = text_copy(pending->row.key),
                                           .stamp = pending->row.stamp,
                                           .known = pending->known,
                                           .seen = pending->row.seen});
    return &batch->at[batch->count - 1];
}

static void add_session(struct cluster *cluster, struct pending *pending, record_list *batch)
{
    struct bucket_record *record = add_record(cluster, pending, batch);
    char id[SESSION_MAX_ID + 1];
    const struct holder *holder =
        record && key_to_session(record->key, id) ? sessions_find(cluster->sessions, id) : NULL;

    if (holder)
        value_of_session(holder->session, &record->value);
}

/* The session that has the device's address, and any that gave it up. */
static void add_sessions_at(struct cluster *cluster, const struct prefix *device,
                            record_list *batch)
{
    const struct holder *holder = addresses_holder(&cluster->sessions->addresses, device);
    AUTO_FREE char *key = holder ? key_of_session(holder->session->id) : NULL;

    if (key)
        add_session(cluster, outbox_find(&cluster->outbox, key), batch);
    for (unsigned length = device->length; cluster->outbox.releases.count && length; length--) {
        struct prefix prefix = prefix_cut(*device, length);

        add_session(cluster, outbox_find_release(&cluster->outbox, &prefix), batch);
    }
}

static void add_pending(struct cluster *cluster, struct pending *pending, record_list *batch)
{
    struct dialog_key call;

    if (!key_to_dialog(pending->row.key, &call)) {
        add_session(cluster, pending, batch);
        return;
    }

    const struct dialog *dialog = cache_find(&cluster->dialogs->all, &call);
    bool is_over = !dialog || dialog->state.attributes.is_ended;

    if (!is_over)
        add_sessions_at(cluster, &call.device, batch);

    struct bucket_record *record = add_record(cluster, pending, batch);

    if (record && is_over)
        record->is_passing = true;
    else if (record)
        dialog_encode(&dialog->state, &record->value);
}

static void send_next(struct cluster *cluster)
{
    struct outbox *outbox = &cluster->outbox;
    bool is_ahead = cluster->written > cluster->intake.position + SEND_BATCH;
    size_t last = is_ahead ? QUEUE_URGENT : outbox->has_caught_up ? QUEUE_DERIVED : QUEUE_BULK;
    record_list batch = {0};

    cluster->batches++;
    for (size_t queue = 0; queue <= last; queue++)
        for (const struct queued *queued = cache_oldest(&outbox->queues[queue]);
             queued && batch.count < SEND_BATCH; queued = cache_newer(queued))
            add_pending(cluster, cache_find(&outbox->all, &queued->key), &batch);
    cluster->is_writing = batch.count;
    if (batch.count)
        bucket_write(cluster->bucket, &batch);
}

/* A change stays in the outbox until it is read back, so that no older value undoes it meanwhile.
 */
static void take_written(struct cluster *cluster, const struct bucket_record *record)
{
    struct pending *pending = outbox_find(&cluster->outbox, record->key);

    if (!record->is_done)
        return;
    intake_mark(&cluster->intake, record->key);
    if (record->revision > cluster->written)
        cluster->written = record->revision;
    if (!pending || pending->row.stamp != record->stamp)
        return;
    pending->revision = record->revision;
    pending->is_outdated = record->is_outdated;
    cluster->outbox.outdated += record->is_outdated;
    outbox_unqueue(&cluster->outbox, pending);
    if (record->seen != ALWAYS || record->revision <= cluster->intake.position)
        outbox_remove(&cluster->outbox, pending);
}

/* Each attempt may name another server, so only the first of a run of failures is told. */
static void log_reach(struct cluster *cluster, const struct error *failure)
{
    if (!failure->message[0])
        log_line("connected to NATS");
    else if (!cluster->has_told_failure)
        log_line("warning: NATS is unreachable: %s", failure->message);
    cluster->has_told_failure = failure->message[0];
}

static void take_unfitness(struct cluster *cluster, const struct error *unfitness)
{
    if (unfitness->message[0] && strcmp(unfitness->message, cluster->unfitness.message) != 0)
        log_line("warning: " UNFIT, cluster->settings.bucket, unfitness->message);
    cluster->unfitness = *unfitness;
}

static void take_news(struct cluster *cluster)
{
    struct bucket_news news;
    eventfd_t count;

    eventfd_read(cluster->task.fd, &count);
    bucket_take(cluster->bucket, &news);
    if (strcmp(news.failure.message, cluster->failure.message) != 0)
        log_reach(cluster, &news.failure);
    cluster->failure = news.failure;
    cluster->reads_first = news.is_cut_off || (cluster->reads_first && !news.is_current);
    cluster->is_writing &= !news.written.count;
    vec_each (record, &news.written)
        take_written(cluster, record);
    record_list_free(&news.written);
    /* A bucket that is lost, or has nothing more to give, leaves nothing to read back. */
    if (news.starts_over || (news.is_current && !news.read.count))
        cluster->written = 0;
    if (!news.identity)
        return;
    take_unfitness(cluster, &news.unfitness);
    intake_take(&cluster->intake, &news);
}

static void run(void *context)
{
    struct cluster *cluster = context;

    /* A start that fails before its first ruleset still turns the loop, to close. */
    if (!cluster->sessions->addresses.policy)
        return;
    if (!intake_is_busy(&cluster->intake))
        take_news(cluster);
    if (intake_slice(&cluster->intake) || outbox_forget_releases(&cluster->outbox))
        task_due_in(&cluster->task, 0);
    if (cluster_has_rows(cluster))
        cluster->on_unsaved(cluster->context);
    if (!cluster->is_writing && !cluster->reads_first && !intake_is_busy(&cluster->intake))
        send_next(cluster);
}

int cluster_open(struct cluster *cluster, const struct cluster_settings *settings,
                 const struct database *database, struct error *error)
{
    CLEANUP(cluster_rows_free) struct cluster_rows stored = {0};

    if (!settings->urls.count)
        return 0;
    outbox_init(&cluster->outbox);
    cluster_settings_copy(&cluster->settings, settings);
    task_start(&cluster->task, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), run, cluster);
    if (cluster->task.fd < 0)
        return fail_errno(error, "cannot make an eventfd");
    TRY(database_read_cluster(database, &stored, error));
    cluster->saved_identity = stored.identity;
    cluster->intake = (struct intake){.sessions = cluster->sessions,
                                      .dialogs = cluster->dialogs,
                                      .outbox = &cluster->outbox,
                                      .identity = stored.identity};
    vec_each (row, &stored.outbox)
        outbox_restore(&cluster->outbox, row);
    cluster->reads_first = stored.outbox.count;
    cluster->dialogs->on_change = on_dialog;
    cluster->dialogs->context = cluster;
    error_write(&cluster->failure, "not connected yet");
    return bucket_open(&cluster->bucket, &cluster->settings, cluster->task.fd, error);
}

void cluster_close(struct cluster *cluster)
{
    if (!cluster->task.run)
        return;
    cluster->dialogs->on_change = NULL;
    bucket_close(cluster->bucket);
    task_close(&cluster->task);
    intake_free(&cluster->intake);
    outbox_free(&cluster->outbox);
    cluster_settings_free(&cluster->settings);
    *cluster = (struct cluster){0};
}

json_t *cluster_to_json(const struct cluster *cluster)
{
    const char *failure = cluster->failure.message[0] ? cluster->failure.message : NULL;
    const struct intake *intake = &cluster->intake;
    bool is_current = intake->is_current && !intake_is_busy(intake) && !intake->walk.cache &&
                      !intake->calls.records.count;
    const char *state = failure ? "unreachable" : is_current ? "current" : "catching-up";

    if (!cluster->bucket)
        return json_null();
    return json_pack(
        "{ss ss sI sI sI sI sI ss? ss?}", "state", state, "bucket", cluster->settings.bucket,
        "revision", (json_int_t)intake->position, "pending", (json_int_t)cluster->outbox.all.count,
        "refused", (json_int_t)intake->refused, "outdated", (json_int_t)cluster->outbox.outdated,
        "refills", (json_int_t)intake->refills, "unfit",
        cluster->unfitness.message[0] ? cluster->unfitness.message : NULL, "error", failure);
}

void cluster_warn(const struct cluster *cluster, text_list *warnings)
{
    if (cluster->failure.message[0])
        text_list_add(warnings,
                      "NATS is unreachable (%s): this node enforces what it has, and holds %zu "
                      "changes for the others",
                      cluster->failure.message, cluster->outbox.all.count);
    if (cluster->unfitness.message[0])
        text_list_add(warnings, UNFIT, cluster->settings.bucket, cluster->unfitness.message);
    if (cluster->intake.refused)
        text_list_add(warnings,
                      "%" PRIu64
                      " values in the cluster's bucket are not in force here; the last is %s",
                      cluster->intake.refused, cluster->intake.refusal.message);
}
