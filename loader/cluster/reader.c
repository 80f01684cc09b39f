/* The thread that makes the bucket if need be, and follows it. */
#include "base/error.h"

#if WITH_NATS

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/random.h"
#include "loader/cluster/threads.h"

#define SECOND_NS 1000000000LL
#define GLANCE_MS 100
#define IDENTITY_KEY "identity"

struct follower {
    struct bucket *bucket;
    struct wire wire;
    char *subjects; /* what comes before a key */
    char *pull;     /* the subject that asks the consumer for more */
    uint64_t position;
    uint64_t delivered; /* by this consumer */
    struct bucket_news news;
};

/* As `nats kv add` would, but that single messages may be deleted. */
static int find_stream(struct follower *follower, uint64_t *last)
{
    struct wire *wire = &follower->wire;
    AUTO_FREE char *name = text_format("KV_%s", wire->settings->bucket);
    json_auto_t *answer = NULL;

    TRY(wire_ask_one(wire, wire_call(wire, 0, "STREAM.INFO", NULL), NO_SUCH_STREAM, &answer));
    *last = answer_number(answer, "state", "last_seq");
    if (!json_object_get(answer, "error"))
        return 0;

    json_t *config = json_pack("{ss s[s+] si ss ss sb si sI}", "name", name, "subjects",
                               follower->subjects, ">", "max_msgs_per_subject", 1, "storage",
                               "file", "discard", "new", "allow_rollup_hdrs", true, "num_replicas",
                               (int)wire->settings->replicas, "duplicate_window", 120 * SECOND_NS);

    return wire_ask_one(wire, wire_call(wire, 0, "STREAM.CREATE", config), 0, &answer);
}

/* A random value, written once, tells this bucket from an earlier one of its name. */
static int find_identity(struct follower *follower, uint64_t *identity)
{
    struct wire *wire = &follower->wire;
    AUTO_FREE char *subject = text_format("%s" IDENTITY_KEY, follower->subjects);
    AUTO_FREE char *value = text_format("%016" PRIx64, random_seed());
    json_auto_t *answer = NULL;

    for (int attempt = 0; attempt < 2; attempt++) {
        json_t *query = json_pack("{ss}", "last_by_subj", subject);

        TRY(wire_ask_one(wire, wire_call(wire, 0, "STREAM.MSG.GET", query), NO_SUCH_MESSAGE,
                         &answer));

        const char *data =
            json_string_value(json_object_get(json_object_get(answer, "message"), "data"));

        if (data) {
            *identity = text_fingerprint(data, strlen(data)) | 1;
            return 0;
        }

        natsMsg *message = wire_message(wire, 0, subject, value, strlen(value));

        libnats.natsMsgHeader_Set(message, REVISION_HEADER, "0");
        TRY(wire_ask_one(wire, message, WRONG_LAST_REVISION, &answer));
    }
    return fail(&wire->error, EPROTO,
                "the bucket's key \"" IDENTITY_KEY "\" is deleted (purge it)");
}

/* Waits until the daemon has taken the last news, so that no more than two batches are held. */
static void hand_over(struct follower *follower)
{
    struct bucket *bucket = follower->bucket;

    pthread_mutex_lock(&bucket->lock);
    while (bucket->news.identity && !bucket->is_closing)
        pthread_cond_wait(&bucket->changed, &bucket->lock);
    record_list_free(&bucket->news.read);
    bucket->news = follower->news;
    bucket->read_failure.message[0] = '\0';
    bucket_tell(bucket);
    follower->news = (struct bucket_news){.identity = follower->news.identity};
}

static int start_consumer(struct follower *follower)
{
    struct wire *wire = &follower->wire;
    AUTO_FREE char *stream = text_format("KV_%s", wire->settings->bucket);
    json_auto_t *answer = NULL;
    uint64_t identity = 0;
    uint64_t last = 0;

    TRY(wire_open(wire));
    TRY(find_stream(follower, &last));
    TRY(find_identity(follower, &identity));
    if (identity != follower->news.identity || last < follower->position) {
        follower->news = (struct bucket_news){.identity = identity, .starts_over = true};
        follower->position = 0;
    }

    json_t *request = json_pack(
        "{ss s{ss sI ss sI si sb}}", "stream_name", stream, "config", "deliver_policy",
        "by_start_sequence", "opt_start_seq", (json_int_t)follower->position + 1, "ack_policy",
        "none", "inactive_threshold", 10 * SECOND_NS, "num_replicas", 1, "mem_storage", true);

    TRY(wire_ask_one(wire, wire_call(wire, 0, "CONSUMER.CREATE", request), 0, &answer));

    const char *name = json_string_value(json_object_get(answer, "name"));

    free(follower->pull);
    follower->pull = text_format("$JS.API.CONSUMER.MSG.NEXT.%s.%s", stream, name ? name : "none");
    follower->delivered = 0;
    follower->news.is_current = !answer_number(answer, NULL, "num_pending");
    hand_over(follower);
    return 0;
}

/* The reply subject is $JS.ACK.stream.consumer.deliveries.revision.number.time.pending. */
static int take_message(struct follower *follower, natsMsg *message)
{
    enum {
        REVISION = 5,
        NUMBER,
        PENDING = 8,
        FIELDS
    };
    AUTO_FREE char *reply = text_copy(libnats.natsMsg_GetReply(message));
    const char *subject = libnats.natsMsg_GetSubject(message);
    uint64_t fields[FIELDS] = {0};
    char *rest = reply;

    for (size_t i = 0; i < FIELDS && rest; i++)
        text_to_number(strsep(&rest, "."), UINT64_MAX, &fields[i]);
    if (fields[NUMBER] != ++follower->delivered || !text_starts_with(subject, follower->subjects))
        return fail(&follower->wire.error, EPROTO, "a change was lost on its way from the bucket");

    struct record record = {.key = text_copy(subject + strlen(follower->subjects)),
                            .revision = fields[REVISION]};

    text_to_number(wire_header(message, STAMP_HEADER), UINT64_MAX, &record.stamp);
    if (!*wire_header(message, OPERATION_HEADER) && libnats.natsMsg_GetDataLength(message))
        byte_list_add(&record.value, libnats.natsMsg_GetData(message),
                      (size_t)libnats.natsMsg_GetDataLength(message));
    vec_push(&follower->news.read, record);
    follower->position = record.revision;
    follower->news.is_current = !fields[PENDING];
    return 0;
}

/* In short waits, so that the daemon can stop at once. */
static int await_message(struct follower *follower, natsMsg **message)
{
    int result = wire_receive(&follower->wire, GLANCE_MS, message);

    for (int waited = GLANCE_MS;
         result == -ETIMEDOUT && waited < WIRE_PATIENCE_MS && !follower->bucket->is_closing;
         waited += GLANCE_MS)
        result = wire_receive(&follower->wire, GLANCE_MS, message);
    return result;
}

/* The server ends each request within a second, so a longer silence is a fault. */
static int pull(struct follower *follower)
{
    struct wire *wire = &follower->wire;
    AUTO_FREE char *request =
        text_format("{\"batch\":%d,\"expires\":%lld}", BUCKET_BATCH, SECOND_NS);

    TRY(wire_send(wire, wire_message(wire, 0, follower->pull, request, strlen(request))));
    for (size_t count = 0; count < BUCKET_BATCH && !follower->bucket->is_closing;) {
        natsMsg *message = NULL;
        bool holds_some = follower->news.read.count;
        int result =
            holds_some ? wire_receive(wire, 1, &message) : await_message(follower, &message);

        if (result == -ETIMEDOUT && holds_some) {
            hand_over(follower);
            continue;
        }
        TRY(result);

        const char *reply = libnats.natsMsg_GetReply(message);

        if (reply && *reply) {
            result = take_message(follower, message);
            count++;
        } else if (strcmp(wire_header(message, "Status"), "408") == 0) {
            follower->news.is_current |= !count;
            count = BUCKET_BATCH;
        } else {
            result = fail(&wire->error, EPROTO, "the server stopped sending the bucket's changes");
        }
        libnats.natsMsg_Destroy(message);
        TRY(result);
    }
    hand_over(follower);
    return 0;
}

void *bucket_reader(void *context)
{
    struct bucket *bucket = context;
    struct follower follower = {
        .bucket = bucket,
        .wire = {.settings = bucket->settings, .server = bucket->first_server},
        .subjects = text_format("$KV.%s.", bucket->settings->bucket)};

    do {
        int result = start_consumer(&follower);

        while (result == 0 && !bucket->is_closing)
            result = pull(&follower);
        if (follower.news.read.count)
            hand_over(&follower);
        pthread_mutex_lock(&bucket->lock);
        bucket->read_failure = follower.wire.error;
        bucket_tell(bucket);
        wire_close(&follower.wire);
    } while (bucket_pause(bucket));
    free(follower.subjects);
    free(follower.pull);
    return NULL;
}

#endif
