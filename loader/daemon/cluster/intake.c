#include "loader/daemon/cluster/intake.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/daemon/cluster/formats.h"
#include "loader/daemon/loop.h"

#define SLICE_US 1000

/* A value from the bucket that wants addresses which sessions here have. */
struct address_claim {
    const struct outbox *outbox;
    const struct bucket_record *record;
};

/*
 * This node's report keeps its addresses if it is the newer one. So does one that is already
 * written, since it comes later in the bucket and the other nodes go by that.
 */
static bool keeps_addresses(const struct holder *holder, void *context)
{
    const struct address_claim *claim = context;
    AUTO_FREE char *key = key_of_session(holder->session->id);
    const struct pending *pending = outbox_find(claim->outbox, key);

    return pending && pending->row.seen == ALWAYS && !pending->is_outdated &&
           (pending->revision || !pending_yields_to(pending, claim->record));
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

static int take_session(struct intake *intake, const char *id, const struct bucket_record *record,
                        struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    struct holder *holder = sessions_find(intake->sessions, id);
    struct upf_session *session = NULL;

    TRY(value_to_session(&record->value, id, &session, error));
    vec_push(&changes, session);

    bool stays = holder && have_same_prefixes(holder->session, session);

    if (holder ? stays && have_same_settings(holder->session, session) : !session->count)
        return 0;

    /* Only a report wins over an import that is under way here. What the bucket had before
     * this node joined is older than the import. */
    bool is_report = record->is_report && record->revision > intake->pass_end;
    struct change_cause cause = {.origin = FROM_CLUSTER, .fields = is_report ? SETS_ALL : 0};
    int has_lost = sessions_plan_older(intake->sessions, &changes, &cause, keeps_addresses,
                                       &(struct address_claim){intake->outbox, record}, error);

    TRY(has_lost);
    if (has_lost)
        outbox_add(intake->outbox, record->key, intake->position, false, false);

    /* It is no longer the session that a tap here followed, whose late release must not end it. */
    if (holder && !stays)
        holder->serial = 0;
    sessions_apply(intake->sessions, &changes, &cause);
    return 0;
}

static int take_dialog(struct intake *intake, const struct dialog_key *key, const byte_list *value,
                       struct error *error)
{
    struct dialog_state state = {0};
    int result =
        value->count ? dialog_decode(reader_of(value->at, value->count), &state, error) : 0;

    if (result == 0 &&
        !dialogs_adopt(intake->dialogs, key, value->count ? &state : NULL, clock_ms()))
        result = fail(error, EINVAL, "it is of another device than its key says");
    vec_free(&state.legs);
    return result;
}

/* Whether what this node has for the key comes after the record. If not, it leaves the outbox. */
static bool is_overtaken(struct intake *intake, const struct bucket_record *record)
{
    struct pending *pending = outbox_find(intake->outbox, record->key);

    if (!pending)
        return false;
    if (pending->row.seen == ALWAYS && !pending->revision && !pending_yields_to(pending, record))
        return true;
    if (pending->row.seen == ALWAYS ? record->revision < pending->revision
                                    : record->revision <= pending->row.seen)
        return true;
    intake->outbox->outdated +=
        pending->row.seen == ALWAYS && !pending->revision && pending->row.stamp != record->stamp;
    outbox_remove(intake->outbox, pending);
    return false;
}

static void mark(struct intake *intake, const char *id)
{
    struct holder *holder = sessions_find(intake->sessions, id);

    if (holder)
        holder->pass = intake->pass;
}

void intake_mark(struct intake *intake, const char *key)
{
    char id[SESSION_MAX_ID + 1];

    if (key_to_session(key, id))
        mark(intake, id);
}

static void refuse(struct intake *intake, const struct bucket_record *record)
{
    error_prefix(&intake->refusal, "%.200s", record->key);
    intake->refused++;
}

/* The caller frees the record. */
static struct bucket_record pop(struct record_queue *queue)
{
    struct bucket_record record = queue->records.at[queue->next];

    queue->records.at[queue->next++] = (struct bucket_record){0};
    if (queue->next == queue->records.count) {
        vec_free(&queue->records);
        queue->next = 0;
    }
    return record;
}

/*
 * The bucket has only the last value of a key, so a node that is behind may read a call before the
 * session that it belongs to. The call would then end with the address's earlier session.
 */
static void read_next(struct intake *intake)
{
    CLEANUP(record_free) struct bucket_record record = pop(&intake->read);
    char id[SESSION_MAX_ID + 1];
    struct dialog_key call;

    intake->position = record.revision;
    if (key_to_session(record.key, id)) {
        if (!is_overtaken(intake, &record) &&
            take_session(intake, id, &record, &intake->refusal) < 0)
            refuse(intake, &record);
        mark(intake, id);
    } else if (key_to_dialog(record.key, &call)) {
        vec_push(&intake->calls.records, record);
        record = (struct bucket_record){0};
    }
}

static void open_next_call(struct intake *intake)
{
    CLEANUP(record_free) struct bucket_record record = pop(&intake->calls);
    struct dialog_key call;

    intake->ready_calls--;
    if (key_to_dialog(record.key, &call) && !is_overtaken(intake, &record) &&
        take_dialog(intake, &call, &record.value, &intake->refusal) < 0)
        refuse(intake, &record);
}

/* Recovered sessions are not offered: they would take the real ones' addresses. */
static void count(struct intake *intake, const struct holder *holder)
{
    if (holder->pass == intake->pass)
        return;

    AUTO_FREE char *key = key_of_session(holder->session->id);
    session_list ends = {0};

    if (outbox_find(intake->outbox, key))
        return;
    if (!intake->is_offering) {
        vec_push(&ends, session_ended(holder->session->id));
        sessions_apply(intake->sessions, &ends,
                       &(struct change_cause){.origin = FROM_CLUSTER, .given = 1});
        intake->ended++;
    } else if (!session_is_recovered(holder->session)) {
        outbox_add(intake->outbox, key, intake->position, false, false);
    }
}

static void enter(struct intake *intake, enum census_phase phase)
{
    intake->census = phase;
    cache_walk_stop(&intake->walk);
    if (phase == CENSUS_RESETTING || phase == CENSUS_CLEARING)
        cache_walk_start(&intake->walk, &intake->outbox->all);
    if (phase == CENSUS_COUNTING)
        cache_walk_start(&intake->walk, &intake->sessions->holders);
}

static void end_census(struct intake *intake)
{
    if (intake->ended)
        log_line("%zu sessions were deleted while this node was away", intake->ended);
    intake->ended = 0;
    intake->is_offering = false;
    enter(intake, CENSUS_NONE);
}

static void walk_on(struct intake *intake)
{
    void *entry = cache_walk_next(&intake->walk);
    struct pending *pending = entry;

    if (!entry && intake->census == CENSUS_COUNTING)
        end_census(intake);
    else if (!entry)
        enter(intake, intake->census + 1);
    else if (intake->census == CENSUS_COUNTING)
        count(intake, entry);
    else if (intake->census == CENSUS_RESETTING)
        outbox_reset(intake->outbox, pending);
    else if (pending->revision && pending->revision <= intake->position)
        outbox_remove(intake->outbox, pending);
}

static void catch_up(struct intake *intake)
{
    intake->outbox->has_caught_up = true;
    intake->ready_calls = intake->calls.records.count - intake->calls.next;
    if (intake->census == CENSUS_READING && intake->is_offering)
        enter(intake, CENSUS_COUNTING);
    else if (intake->census == CENSUS_READING && intake->position >= intake->pass_end)
        enter(intake, CENSUS_CLEARING);
}

/*
 * Calls wait for a census that ends sessions, since they would end with those. Sessions are offered
 * only as fast as they are sent, which keeps the outbox and its commits small.
 */
static bool step(struct intake *intake)
{
    if (intake->census != CENSUS_RESETTING && intake->read.records.count) {
        read_next(intake);
        return true;
    }
    if (intake->census != CENSUS_RESETTING && intake->is_current)
        catch_up(intake);

    bool offers = intake->is_offering && intake->census == CENSUS_COUNTING;

    if (intake->ready_calls && (offers || !intake->walk.cache))
        open_next_call(intake);
    else if (offers ? intake->outbox->queues[QUEUE_DERIVED].count < BUCKET_BATCH
                    : intake->walk.cache != NULL)
        walk_on(intake);
    else
        return false;
    return true;
}

bool intake_slice(struct intake *intake)
{
    uint64_t end_us = clock_us(CLOCK_MONOTONIC) + SLICE_US;

    while (step(intake))
        if (clock_us(CLOCK_MONOTONIC) >= end_us)
            return true;
    return false;
}

bool intake_is_busy(const struct intake *intake)
{
    return intake->read.records.count || intake->census == CENSUS_RESETTING;
}

static void free_records(void *records)
{
    record_list_free(records);
    free(records);
}

/* A bucket that has gone back in time counts as new, and so does one that is not yet offered all.
 */
static void start_over(struct intake *intake, const struct bucket_news *news)
{
    record_list *calls = memory_zeroed(1, sizeof(*calls));
    bool is_new = news->identity != intake->identity || news->has_gone_back;

    *calls = intake->calls.records;
    job_start(free_records, NULL, calls);
    intake->calls = (struct record_queue){0};
    intake->ready_calls = 0;
    if (is_new && intake->identity) {
        log_line("warning: the cluster's bucket was lost, purged or restored; this node writes the "
                 "sessions that it lacks");
        intake->refills++;
    }
    intake->is_offering |= is_new;
    intake->identity = news->identity;
    intake->position = 0;
    intake->pass++;
    intake->outbox->has_caught_up = false;
    intake->pass_end = news->end;
    enter(intake, intake->is_offering ? CENSUS_RESETTING
                  : news->is_purged   ? CENSUS_READING
                                      : CENSUS_NONE);
}

void intake_take(struct intake *intake, struct bucket_news *news)
{
    if (news->starts_over)
        start_over(intake, news);
    intake->read.records = news->read;
    intake->is_current = news->is_current;
    news->read = (record_list){0};
}

void intake_free(struct intake *intake)
{
    cache_walk_stop(&intake->walk);
    record_list_free(&intake->read.records);
    record_list_free(&intake->calls.records);
}
