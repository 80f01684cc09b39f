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
        if (records->at[i].seen == ALWAYS)
            continue;

        AUTO_FREE char *subject = wire_subject(wire, records->at[i].key);

        writer->lookups[i].message =
            wire_call(wire, i, "STREAM.MSG.GET", json_pack("{ss}", "last_by_subj", subject));
    }
    TRY(wire_ask(wire, writer->lookups, records->count));
    for (size_t i = 0; i < records->count; i++)
        TRY(wire_check(wire, writer->lookups[i].answer, NO_SUCH_MESSAGE));
    return 0;
}

static int put(struct writer *writer, record_list *records)
{
    struct wire *wire = &writer->wire;

    TRY(wire_open(wire));
    TRY(look_up(writer, records));
    for (size_t i = 0; i < records->count; i++) {
        struct bucket_record *record = &records->at[i];
        uint64_t last = answer_number(writer->lookups[i].answer, "message", "seq");
        AUTO_FREE char *subject = wire_subject(wire, record->key);

        record->is_done = last > record->seen;
        if (record->is_done)
            continue;

        natsMsg *message = wire_message(wire, i, subject, record->value.at, record->value.count);

        if (record->seen == ALWAYS)
            wire_set_number(message, STAMP_HEADER, record->stamp);
        else
            wire_set_number(message, REVISION_HEADER, last);
        if (!record->value.count)
            libnats.natsMsgHeader_Set(message, OPERATION_HEADER, "DEL");
        writer->puts[i].message = message;
    }

    int result = wire_ask(wire, writer->puts, records->count);

    for (size_t i = 0; i < records->count; i++) {
        struct bucket_record *record = &records->at[i];
        const json_t *answer = writer->puts[i].answer;

        if (!answer)
            continue;
        record->revision = answer_number(answer, NULL, "seq");
        record->is_done = wire_check(wire, answer, WRONG_LAST_REVISION) == 0;
        if (!record->is_done)
            result = -EPROTO;
        else if (record->is_passing && record->revision)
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
