#include "loader/cluster/cluster.h"

#include <inttypes.h>
#include <string.h>
#include <sys/eventfd.h>

#include "base/random.h"
#include "loader/cluster/formats.h"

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
    cluster->save_soon(&(session_list){0}, cluster->context);
    free(key);
}

void cluster_note(struct cluster *cluster, const char *id, bool is_loss)
{
    if (cluster->bucket)
        note(cluster, key_of_session(id), is_loss);
}

static void on_dialog(const struct dialog_key *key, bool only_follows, void *cluster)
{
    note(cluster, key_of_dialog(key), only_follows);
}

void cluster_draft(const struct cluster *cluster, const session_list *changes, size_t given,
                   struct cluster_rows *rows)
{
    rows->identity = cluster->identity;
    outbox_unsaved(&cluster->outbox, &rows->outbox);
    rows->first_new = rows->outbox.count;
    for (size_t i = 0; cluster->bucket && i < changes->count; i++)
        vec_push(&rows->outbox, row_for(cluster, key_of_session(changes->at[i]->id), i >= given));
}

void cluster_saved(struct cluster *cluster, const struct cluster_rows *rows)
{
    outbox_saved(&cluster->outbox);
    for (size_t i = rows->first_new; i < rows->outbox.count; i++)
        queue(cluster, outbox_restore(&cluster->outbox, &rows->outbox.at[i]));
}

static void send_next(struct cluster *cluster)
{
    record_list records = {0};

    cache_each (struct pending_key, key, &cluster->outbox.queue) {
        const struct outbox_row *row =
            &((struct pending *)cache_find(&cluster->outbox.all, key))->row;
        struct record record = {.key = text_copy(row->key), .stamp = row->stamp, .seen = row->seen};
        char id[SESSION_MAX_ID + 1];
        struct dialog_key call;

        if (key_to_session(row->key, id)) {
            const struct holder *holder = sessions_find(cluster->sessions, id);

            if (holder)
                value_of_session(holder->session, &record.value);
        } else if (key_to_dialog(row->key, &call)) {
            const struct dialog *dialog = cache_find(&cluster->dialogs->all, &call);

            record.is_passing = !dialog || dialog->state.facts.is_ended;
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
static void take_written(struct cluster *cluster, const struct record *record)
{
    struct pending *pending = outbox_find(&cluster->outbox, record->key);

    if (!record->is_done || !pending || pending->row.stamp != record->stamp)
        return;
    pending->revision = record->revision;
    outbox_unqueue(&cluster->outbox, pending);
    if (record->seen != ALWAYS || record->revision <= cluster->position)
        outbox_remove(&cluster->outbox, pending);
}

static bool is_on_its_way(const struct cluster *cluster, const char *id)
{
    AUTO_FREE char *key = key_of_session(id);
    const struct pending *pending = outbox_find(&cluster->outbox, key);

    return pending && pending->row.seen == ALWAYS;
}

/* Takes from the session what the winner would lose to it: `rest` is what that would keep. */
static void give_way(struct upf_session *session, const struct upf_session *winner,
                     const struct upf_session *rest)
{
    uint8_t addresses = session->addresses;
    uint8_t kept = 0;

    for (uint8_t i = 0; i < session->count; i++) {
        const struct prefix *own = &session->prefixes[i];
        bool is_lost = false;

        for (const struct prefix *other = winner->prefixes;
             other < winner->prefixes + winner->count; other++)
            is_lost |= !session_has_prefix(rest, other) &&
                       (prefix_contains(own, other) || prefix_contains(other, own));
        if (is_lost)
            session->addresses = (uint8_t)(session->addresses - (i < addresses));
        else
            session->prefixes[kept++] = *own;
    }
    session->count = kept;
}

/* This node's changes that are on their way come later in the bucket, so they keep their addresses.
 */
static int plan_session(struct cluster *cluster, session_list *changes, struct error *error)
{
    struct upf_session *session = changes->at[0];
    uint8_t count = session->count;
    size_t fault;

    TRY(sessions_plan(cluster->sessions, changes, &fault, error));
    for (size_t i = 1; i < changes->count; i++)
        if (is_on_its_way(cluster, changes->at[i]->id))
            give_way(session, sessions_find(cluster->sessions, changes->at[i]->id)->session,
                     changes->at[i]);
    if (session->count == count)
        return 0;
    while (changes->count > 1)
        free(changes->at[--changes->count]);
    cluster_note(cluster, session->id, true);
    return sessions_plan(cluster->sessions, changes, &fault, error);
}

static bool have_same_prefixes(const struct upf_session *a, const struct upf_session *b)
{
    return a->count == b->count && a->addresses == b->addresses &&
           memcmp(a->prefixes, b->prefixes, a->count * sizeof(struct prefix)) == 0;
}

static bool have_same_settings(const struct upf_session *a, const struct upf_session *b)
{
    return strcmp(a->dnn, b->dnn) == 0 &&
           network_same(&a->settings.serving, &b->settings.serving) &&
           a->settings.active == b->settings.active && a->settings.access == b->settings.access &&
           a->settings.emergency == b->settings.emergency;
}

static int take_session(struct cluster *cluster, const char *id, const byte_list *value,
                        struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    struct holder *holder = sessions_find(cluster->sessions, id);
    struct upf_session *session = NULL;

    TRY(value_to_session(value, id, &session, error));
    vec_push(&changes, session);

    bool stays = holder && have_same_prefixes(holder->session, session);

    if (holder ? stays && have_same_settings(holder->session, session) : !session->count)
        return 0;
    TRY(plan_session(cluster, &changes, error));

    /* It is no longer the session that a tap here followed, whose late release must not end it. */
    if (holder && !stays)
        holder->serial = 0;
    for (size_t i = 1; i < changes.count; i++)
        cluster_note(cluster, changes.at[i]->id, true);
    cluster->save_soon(&changes, cluster->context);
    sessions_apply(cluster->sessions, &changes);
    return 0;
}

static int take_dialog(struct cluster *cluster, const struct dialog_key *key,
                       const byte_list *value, struct error *error)
{
    struct dialog_state state = {0};
    int result = value->count ? value_to_dialog(value, &state, error) : 0;

    if (result == 0 &&
        !dialogs_adopt(cluster->dialogs, key, value->count ? &state : NULL, clock_ms()))
        result = fail(error, EINVAL, "it is of another device than its key says");
    vec_free(&state.ends);
    return result;
}

/* Whether what this node has for the key comes after the record. If not, it leaves the outbox. */
static bool is_overtaken(struct cluster *cluster, const struct record *record)
{
    struct pending *pending = outbox_find(&cluster->outbox, record->key);

    if (!pending)
        return false;
    if (pending->row.seen == ALWAYS && !pending->revision && pending->row.stamp != record->stamp) {
        /* It may be in the bucket already, with its receipt lost. Now it has to be written again.
         */
        pending->row.stamp = random_seed() | 1;
        return true;
    }
    if (pending->row.seen == ALWAYS ? record->revision < pending->revision
                                    : record->revision <= pending->row.seen)
        return true;
    outbox_remove(&cluster->outbox, pending);
    return false;
}

static void take_read(struct cluster *cluster, const struct record *record)
{
    char id[SESSION_MAX_ID + 1];
    struct dialog_key call;
    int result = 0;

    if (is_overtaken(cluster, record))
        return;
    if (key_to_session(record->key, id))
        result = take_session(cluster, id, &record->value, &cluster->refusal);
    else if (key_to_dialog(record->key, &call))
        result = take_dialog(cluster, &call, &record->value, &cluster->refusal);
    if (result < 0) {
        error_prefix(&cluster->refusal, "%.200s", record->key);
        cluster->refused++;
    }
}

/*
 * The bucket has only the last value of a key, so a node that catches up may read a call before the
 * session that it belongs to. The call would then end with the address's earlier session.
 */
static void take_all_read(struct cluster *cluster, struct bucket_news *news)
{
    struct dialog_key call;

    vec_each (record, &news->read) {
        cluster->position = record->revision;
        if (!cluster->is_current && key_to_dialog(record->key, &call)) {
            vec_push(&cluster->held, *record);
            *record = (struct record){0};
        } else {
            take_read(cluster, record);
        }
    }
    cluster->is_current = news->is_current;
    if (!cluster->is_current)
        return;
    vec_each (record, &cluster->held)
        take_read(cluster, record);
    record_list_free(&cluster->held);
}

/* A bucket that is new to this node, or has gone back in time, is offered all that it lacks. */
static void start_over(struct cluster *cluster, uint64_t identity)
{
    bool is_known = identity == cluster->identity && !cluster->has_started;

    cluster->identity = identity;
    cluster->position = 0;
    cluster->has_started = true;
    cluster->has_caught_up = cluster->is_current = false;
    record_list_free(&cluster->held);
    if (is_known)
        return;
    cache_each (struct pending, pending, &cluster->outbox.all) {
        pending->revision = 0;
        pending->row.seen = pending->row.seen == ALWAYS ? ALWAYS : 0;
        outbox_unqueue(&cluster->outbox, pending);
        queue(cluster, pending);
    }
    cache_each (struct holder, holder, &cluster->sessions->holders)
        if (!is_on_its_way(cluster, holder->session->id))
            cluster_note(cluster, holder->session->id, true);
}

static void on_news(void *context)
{
    struct cluster *cluster = context;
    struct bucket_news news;
    eventfd_t count;

    eventfd_read(cluster->task.fd, &count);
    bucket_take(cluster->bucket, &news);
    cluster->failure = news.failure;
    cluster->is_writing &= !news.written.count;
    vec_each (record, &news.written)
        take_written(cluster, record);
    if (news.starts_over)
        start_over(cluster, news.identity);
    if (news.identity)
        take_all_read(cluster, &news);
    if (news.is_current && !cluster->has_caught_up) {
        cluster->has_caught_up = true;
        cache_each (struct pending, pending, &cluster->outbox.all)
            if (pending->row.seen != ALWAYS)
                queue(cluster, pending);
    }
    if (cluster->outbox.unsaved.items.count)
        cluster->save_soon(&(session_list){0}, cluster->context);
    if (!cluster->is_writing)
        send_next(cluster);
    record_list_free(&news.written);
    record_list_free(&news.read);
}

int cluster_open(struct cluster *cluster, const struct cluster_settings *settings,
                 struct loop *loop, const struct database *database, struct error *error)
{
    CLEANUP(cluster_rows_free) struct cluster_rows stored = {0};

    if (!settings->urls.count)
        return 0;
    outbox_init(&cluster->outbox);
    cluster_settings_copy(&cluster->settings, settings);
    loop_add(loop, &cluster->task, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), on_news, cluster);
    if (cluster->task.fd < 0)
        return fail_errno(error, "cannot make an eventfd");
    TRY(database_read_cluster(database, &stored, error));
    cluster->identity = stored.identity;
    cluster_saved(cluster, &stored);
    cluster->dialogs->on_change = on_dialog;
    cluster->dialogs->context = cluster;
    error_write(&cluster->failure, "not connected yet");
    return bucket_open(&cluster->bucket, &cluster->settings, cluster->task.fd, error);
}

void cluster_close(struct cluster *cluster, struct loop *loop)
{
    if (!cluster->task.run)
        return;
    cluster->dialogs->on_change = NULL;
    bucket_close(cluster->bucket);
    loop_close(loop, &cluster->task);
    outbox_free(&cluster->outbox);
    record_list_free(&cluster->held);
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
