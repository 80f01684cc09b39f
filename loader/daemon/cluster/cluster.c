#include "loader/daemon/cluster/cluster.h"

#include <inttypes.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/log.h"
#include "base/random.h"
#include "loader/daemon/cluster/formats.h"
#include "loader/daemon/cluster/intake.h"

/* What follows from a change of this node's own that is still on its way is part of that change. */
static struct outbox_row row_for(const struct cluster *cluster, char *key, bool only_follows)
{
    const struct pending *pending = outbox_find(&cluster->outbox, key);
    uint64_t seen =
        pending && pending->row.seen > cluster->position ? pending->row.seen : cluster->position;

    return (struct outbox_row){key, random_seed() | 1, only_follows ? seen : ALWAYS};
}

/* What a node concludes from half of the bucket may be wrong, so that waits for the rest. */
static void queue(struct cluster *cluster, const struct pending *pending)
{
    if (pending->row.seen == ALWAYS || cluster->has_caught_up)
        outbox_queue(&cluster->outbox, pending);
    if (!cluster->is_writing)
        task_due_in(&cluster->task, 0);
}

/* Frees the key. */
static void note(struct cluster *cluster, char *key, bool only_follows)
{
    struct outbox_row row = row_for(cluster, key, only_follows);

    queue(cluster, outbox_add(&cluster->outbox, &row));
    cluster->on_unsaved(cluster->context);
    free(key);
}

void cluster_note(struct cluster *cluster, const char *id, bool only_follows)
{
    if (cluster->bucket)
        note(cluster, key_of_session(id), only_follows);
}

static void on_dialog(const struct dialog_key *key, bool only_follows, void *cluster)
{
    note(cluster, key_of_dialog(key), only_follows);
}

void cluster_note_changes(struct cluster *cluster, const session_list *changes,
                          const struct change_cause *cause)
{
    for (size_t i = cause->origin == FROM_CLUSTER ? cause->given : 0; i < changes->count; i++)
        cluster_note(cluster, changes->at[i]->id, i >= cause->given);
}

bool cluster_has_rows(const struct cluster *cluster)
{
    return cluster->outbox.unsaved.items.count;
}

void cluster_take_rows(struct cluster *cluster, struct cluster_rows *rows)
{
    rows->identity = cluster->identity;
    outbox_unsaved(&cluster->outbox, &rows->outbox);
    outbox_saved(&cluster->outbox);
}

void cluster_return_rows(struct cluster *cluster, const struct cluster_rows *rows)
{
    for (size_t i = 0; cluster->bucket && i < rows->outbox.count; i++)
        intern(&cluster->outbox.unsaved, rows->outbox.at[i].key, strlen(rows->outbox.at[i].key) + 1,
               NULL);
}

static void send_next(struct cluster *cluster)
{
    record_list records = {0};

    cache_each (struct pending_key, key, &cluster->outbox.queue) {
        const struct outbox_row *row =
            &((struct pending *)cache_find(&cluster->outbox.all, key))->row;
        struct bucket_record record = {
            .key = text_copy(row->key), .stamp = row->stamp, .seen = row->seen};
        char id[SESSION_MAX_ID + 1];
        struct dialog_key call;

        if (key_to_session(row->key, id)) {
            const struct holder *holder = sessions_find(cluster->sessions, id);

            if (holder)
                value_of_session(holder->session, &record.value);
        } else if (key_to_dialog(row->key, &call)) {
            const struct dialog *dialog = cache_find(&cluster->dialogs->all, &call);

            record.is_passing = !dialog || dialog->state.attributes.is_ended;
            if (!record.is_passing)
                value_of_dialog(&dialog->state, &record.value);
        }
        vec_push(&records, record);
        if (records.count == BUCKET_BATCH)
            break;
    }
    cluster->is_writing = records.count;
    if (records.count)
        bucket_write(cluster->bucket, &records);
}

/* A change stays in the outbox until it is read back, so that no older value undoes it meanwhile.
 */
static void take_written(struct cluster *cluster, const struct bucket_record *record)
{
    struct pending *pending = outbox_find(&cluster->outbox, record->key);

    if (record->is_done)
        intake_count(cluster, record->key);
    if (!record->is_done || !pending || pending->row.stamp != record->stamp)
        return;
    pending->revision = record->revision;
    outbox_unqueue(&cluster->outbox, pending);
    if (record->seen != ALWAYS || record->revision <= cluster->position)
        outbox_remove(&cluster->outbox, pending);
}

/*
 * A bucket that is new to this node, or has gone back in time, is offered all that it lacks, except
 * recovered sessions: they would take the real ones' addresses.
 */
static void start_over(struct cluster *cluster, const struct bucket_news *news)
{
    bool is_known = news->identity == cluster->identity && !news->has_gone_back;

    cluster->identity = news->identity;
    cluster->position = 0;
    cluster->has_caught_up = cluster->is_current = false;
    record_list_free(&cluster->held);
    intake_drop_census(cluster);
    cluster->census_end = is_known ? news->purged_end : 0;
    if (is_known)
        return;
    cache_each (struct pending, pending, &cluster->outbox.all) {
        pending->revision = 0;
        pending->row.seen = pending->row.seen == ALWAYS ? ALWAYS : 0;
        outbox_unqueue(&cluster->outbox, pending);
        queue(cluster, pending);
    }
    cache_each (struct holder, holder, &cluster->sessions->holders)
        if (!intake_awaits(cluster, holder->session->id) && !session_is_recovered(holder->session))
            cluster_note(cluster, holder->session->id, true);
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

static void on_news(void *context)
{
    struct cluster *cluster = context;
    struct bucket_news news;
    eventfd_t count;

    eventfd_read(cluster->task.fd, &count);
    bucket_take(cluster->bucket, &news);
    if (strcmp(news.failure.message, cluster->failure.message) != 0)
        log_reach(cluster, &news.failure);
    cluster->failure = news.failure;
    cluster->is_writing &= !news.written.count;
    vec_each (record, &news.written)
        take_written(cluster, record);
    if (news.starts_over)
        start_over(cluster, &news);
    if (news.identity)
        intake_read(cluster, &news);
    if (news.is_current && !cluster->has_caught_up) {
        cluster->has_caught_up = true;
        cache_each (struct pending, pending, &cluster->outbox.all)
            if (pending->row.seen != ALWAYS)
                queue(cluster, pending);
    }
    if (cluster_has_rows(cluster))
        cluster->on_unsaved(cluster->context);
    if (!cluster->is_writing)
        send_next(cluster);
    record_list_free(&news.written);
    record_list_free(&news.read);
}

int cluster_open(struct cluster *cluster, const struct cluster_settings *settings,
                 const struct database *database, struct error *error)
{
    CLEANUP(cluster_rows_free) struct cluster_rows stored = {0};

    if (!settings->urls.count)
        return 0;
    outbox_init(&cluster->outbox);
    cluster_settings_copy(&cluster->settings, settings);
    task_start(&cluster->task, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), on_news, cluster);
    if (cluster->task.fd < 0)
        return fail_errno(error, "cannot make an eventfd");
    TRY(database_read_cluster(database, &stored, error));
    cluster->identity = stored.identity;
    vec_each (row, &stored.outbox)
        queue(cluster, outbox_restore(&cluster->outbox, row));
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
    outbox_free(&cluster->outbox);
    record_list_free(&cluster->held);
    intake_drop_census(cluster);
    cluster_settings_free(&cluster->settings);
    *cluster = (struct cluster){0};
}

json_t *cluster_to_json(const struct cluster *cluster)
{
    const char *failure = cluster->failure.message[0] ? cluster->failure.message : NULL;
    const char *state = failure ? "unreachable" : cluster->is_current ? "current" : "catching-up";

    if (!cluster->bucket)
        return json_null();
    return json_pack("{ss ss sI sI sI ss?}", "state", state, "bucket", cluster->settings.bucket,
                     "revision", (json_int_t)cluster->position, "pending",
                     (json_int_t)cluster->outbox.all.count, "refused", (json_int_t)cluster->refused,
                     "error", failure);
}

void cluster_warn(const struct cluster *cluster, text_list *warnings)
{
    if (cluster->failure.message[0])
        text_list_add(warnings,
                      "NATS is unreachable (%s): this node enforces what it has, and holds %zu "
                      "changes for the others",
                      cluster->failure.message, cluster->outbox.all.count);
    if (cluster->refused)
        text_list_add(warnings,
                      "%" PRIu64
                      " values in the cluster's bucket are not in force here; the last is %s",
                      cluster->refused, cluster->refusal.message);
}
