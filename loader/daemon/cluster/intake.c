#include "loader/daemon/cluster/intake.h"

#include <string.h>

#include "base/log.h"
#include "base/random.h"
#include "loader/daemon/cluster/formats.h"

bool intake_awaits(const struct cluster *cluster, const char *id)
{
    AUTO_FREE char *key = key_of_session(id);
    const struct pending *pending = outbox_find(&cluster->outbox, key);

    return pending && pending->row.seen == ALWAYS;
}

/* This node's changes that are on their way come later in the bucket, so they keep their addresses.
 */
static bool is_on_its_way(const struct holder *holder, void *cluster)
{
    return intake_awaits(cluster, holder->session->id);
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

    struct change_cause cause = {.origin = FROM_CLUSTER, .fields = SETS_ALL};
    int has_lost =
        sessions_plan_older(cluster->sessions, &changes, &cause, is_on_its_way, cluster, error);

    TRY(has_lost);
    if (has_lost)
        cluster_note(cluster, id, true);

    /* It is no longer the session that a tap here followed, whose late release must not end it. */
    if (holder && !stays)
        holder->serial = 0;
    sessions_apply(cluster->sessions, &changes, &cause);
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
static bool is_overtaken(struct cluster *cluster, const struct bucket_record *record)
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

static void take_read(struct cluster *cluster, const struct bucket_record *record)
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

void intake_count(struct cluster *cluster, const char *key)
{
    if (cluster->census_end)
        intern(&cluster->census, key, strlen(key), NULL);
}

/* A session that is neither in the bucket nor on its way there was deleted, and its mark purged. */
static void end_census(struct cluster *cluster)
{
    CLEANUP(session_list_free) session_list ends = {0};
    uint32_t number;

    cache_each (struct pending, pending, &cluster->outbox.all)
        if (pending->revision && pending->revision <= cluster->position)
            outbox_remove(&cluster->outbox, pending);
    cache_each (struct holder, holder, &cluster->sessions->holders) {
        AUTO_FREE char *key = key_of_session(holder->session->id);

        if (!interner_find(&cluster->census, key, strlen(key), &number) &&
            !outbox_find(&cluster->outbox, key))
            vec_push(&ends, session_ended(holder->session->id));
    }
    if (ends.count) {
        log_line("%zu sessions were deleted while this node was away", ends.count);
        sessions_apply(cluster->sessions, &ends,
                       &(struct change_cause){.origin = FROM_CLUSTER, .given = ends.count});
    }
    intake_drop_census(cluster);
}

void intake_drop_census(struct cluster *cluster)
{
    interner_free(&cluster->census);
    cluster->census_end = 0;
}

/*
 * The bucket has only the last value of a key, so a node that catches up may read a call before the
 * session that it belongs to. The call would then end with the address's earlier session.
 */
void intake_read(struct cluster *cluster, struct bucket_news *news)
{
    struct dialog_key call;

    vec_each (record, &news->read) {
        cluster->position = record->revision;
        intake_count(cluster, record->key);
        if (!cluster->is_current && key_to_dialog(record->key, &call)) {
            vec_push(&cluster->held, *record);
            *record = (struct bucket_record){0};
        } else {
            take_read(cluster, record);
        }
    }
    cluster->is_current = news->is_current;
    if (!cluster->is_current)
        return;
    if (cluster->census_end && cluster->position >= cluster->census_end)
        end_census(cluster);
    vec_each (record, &cluster->held)
        take_read(cluster, record);
    record_list_free(&cluster->held);
}
