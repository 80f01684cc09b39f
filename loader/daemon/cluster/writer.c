/* The thread that writes this node's changes to the bucket. */
#include "base/error.h"

#if WITH_NATS

#include "base/clock.h"
#include "loader/daemon/cluster/threads.h"

#define PASSING_MS (3600 * 1000ULL)

struct deletion {
    uint64_t revision;
    uint64_t due_ms;
};

struct writer {
    struct wire wire;
    VEC(struct deletion) passing; /* the oldest first */
    size_t forgotten;             /* how many of those are done with */
    struct question lookups[BUCKET_BATCH];
    struct question puts[BUCKET_BATCH];
};

static int look_up(struct writer *writer, const record_list *records)
{
    struct wire *wire = &writer->wire;

    for (size_t i = 0; i < records->count; i++) {
        AUTO_FREE char *subject = wire_subject(wire, records->at[i].key);

        writer->lookups[i].message =
            wire_call(wire, i, "STREAM.MSG.GET", json_pack("{ss}", "last_by_subj", subject));
    }
    TRY(wire_ask(wire, writer->lookups, records->count));
    for (size_t i = 0; i < records->count; i++)
        TRY(wire_check(wire, writer->lookups[i].answer, NO_SUCH_MESSAGE));
    return 0;
}

/*
 * NULL if the record is not to replace the value that was looked up. The server takes the message
 * only while that value is the key's last, so one that is held up on its way overwrites nothing.
 */
static natsMsg *message_for(const struct wire *wire, size_t index, struct bucket_record *record,
                            const json_t *found)
{
    uint64_t last = answer_number(found, "message", "seq");
    uint64_t stamp = answer_stamp(found);
    bool is_report = record->seen == ALWAYS;

    record->is_done =
        is_report ? report_yields_to((struct report_age){record->stamp, record->known}, last, stamp)
                  : last > record->seen;
    if (record->is_done && is_report) {
        record->revision = last;
        record->is_outdated = stamp != record->stamp; /* or else only its receipt was lost */
    }
    if (record->is_done)
        return NULL;

    AUTO_FREE char *subject = wire_subject(wire, record->key);
    natsMsg *message = wire_message(wire, index, subject, record->value.at, record->value.count);

    wire_set_number(message, REVISION_HEADER, last);
    if (!is_report)
        wire_set_number(message, FOLLOWS_HEADER, stamp);
    else if (record->stamp & STAMP_UNTIMED)
        wire_set_number(message, REPORT_HEADER, stamp_at(clock_us(CLOCK_REALTIME)));
    else
        wire_set_number(message, REPORT_HEADER, record->stamp);
    if (!record->value.count)
        libnats.natsMsgHeader_Set(message, OPERATION_HEADER, "DEL");
    return message;
}

/* A report that another node's write has just come before stays undone, and is sent again. */
static int put(struct writer *writer, record_list *records)
{
    struct wire *wire = &writer->wire;

    TRY(wire_open(wire));
    TRY(look_up(writer, records));
    for (size_t i = 0; i < records->count; i++)
        writer->puts[i].message = message_for(wire, i, &records->at[i], writer->lookups[i].answer);

    int result = wire_ask(wire, writer->puts, records->count);

    for (size_t i = 0; i < records->count; i++) {
        struct bucket_record *record = &records->at[i];
        const json_t *answer = writer->puts[i].answer;

        if (!answer)
            continue;
        if (wire_check(wire, answer, WRONG_LAST_REVISION) < 0) {
            result = -EPROTO;
            continue;
        }
        record->revision = answer_number(answer, NULL, "seq");
        record->is_done = record->revision || record->seen != ALWAYS;
        if (record->is_passing && record->revision)
            vec_push(&writer->passing,
                     (struct deletion){record->revision, clock_ms() + PASSING_MS});
    }
    return result;
}

/* Each call has a key of its own, so the marks of their ends cannot wait for a purge. */
static void forget_deletions(struct writer *writer)
{
    struct wire *wire = &writer->wire;
    size_t kept = 0;

    for (size_t most = BUCKET_BATCH; most && writer->forgotten < writer->passing.count &&
                                     writer->passing.at[writer->forgotten].due_ms < clock_ms();
         most--) {
        wire_send(wire, wire_removal(wire, 0, writer->passing.at[writer->forgotten++].revision));
        wire->asked++;
    }
    if (writer->forgotten <= writer->passing.count / 2)
        return;
    while (writer->forgotten < writer->passing.count)
        writer->passing.at[kept++] = writer->passing.at[writer->forgotten++];
    writer->passing.count = kept;
    writer->forgotten = 0;
}

static bool await_records(struct bucket *bucket)
{
    pthread_mutex_lock(&bucket->lock);
    while (!bucket->is_writing && !bucket->is_closing)
        pthread_cond_wait(&bucket->changed, &bucket->lock);
    pthread_mutex_unlock(&bucket->lock);
    return !bucket->is_closing;
}

void *bucket_writer(void *context)
{
    struct bucket *bucket = context;
    struct writer writer = {.wire = {.settings = bucket->settings, .server = bucket->first_server}};

    while (await_records(bucket)) {
        int result = put(&writer, &bucket->writing);

        for (size_t i = 0; i < bucket->writing.count; i++) {
            json_decref(writer.lookups[i].answer);
            json_decref(writer.puts[i].answer);
            writer.lookups[i].answer = writer.puts[i].answer = NULL;
        }
        if (result == 0) {
            forget_deletions(&writer);
        } else {
            wire_close(&writer.wire);
            bucket_pause(bucket, RETRY_MS);
        }
        pthread_mutex_lock(&bucket->lock);
        bucket->is_writing = false;
        bucket->write_failure = result < 0 ? writer.wire.error : (struct error){0};
        bucket_tell(bucket);
    }
    wire_close(&writer.wire);
    vec_free(&writer.passing);
    return NULL;
}

#endif
