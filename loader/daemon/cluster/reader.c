/* The thread that makes the bucket if need be, and follows it. */
#include "base/error.h"

#if WITH_NATS

#include "base/clock.h"
#include "loader/daemon/cluster/consumer.h"
#include "loader/daemon/cluster/purge.h"
#include "loader/daemon/cluster/stream.h"
#include "loader/daemon/cluster/threads.h"

#define GLANCE_MS 100
#define INSPECT_MS 500 /* less than a pull takes while nothing changes */

struct follower {
    struct bucket *bucket;
    struct wire wire;
    struct consumer consumer;
    uint64_t position;
    uint64_t purged; /* how far marks were gone when the last consumer started */
    struct stream_info stream;
    uint64_t inspected_ms;
    struct bucket_news news;
};

/* Waits until the daemon has taken the last news, so that no more than two batches are held. */
static void hand_over(struct follower *follower)
{
    struct bucket *bucket = follower->bucket;

    pthread_mutex_lock(&bucket->lock);
    while (bucket->news.identity && !bucket->is_closing)
        pthread_cond_wait(&bucket->changed, &bucket->lock);
    record_list_free(&bucket->news.read);
    bucket->news = follower->news;
    bucket->news.unfitness = follower->stream.unfitness;
    bucket->read_failure.message[0] = '\0';
    bucket_tell(bucket);
    follower->news = (struct bucket_news){.identity = follower->news.identity};
}

static int inspect(struct follower *follower, uint64_t *identity)
{
    follower->inspected_ms = clock_ms();
    TRY(stream_find(&follower->wire, &follower->stream));
    return stream_find_identity(&follower->wire, identity);
}

/*
 * A node that has fallen behind a purge learns of the deletions only from all that is left. But
 * that a bucket with unfit settings lacks a session does not mean that the session has ended.
 */
static int start_consumer(struct follower *follower)
{
    struct wire *wire = &follower->wire;
    struct bucket_news *news = &follower->news;
    struct purge purge;
    uint64_t identity = 0;

    TRY(wire_open(wire));
    TRY(inspect(follower, &identity));
    TRY(purge_read(wire, &purge));

    uint64_t last = follower->stream.last;
    bool has_gone_back = last < follower->position;
    bool is_behind = purge.through > follower->position && purge.through != follower->purged;

    if (identity != news->identity || has_gone_back || is_behind) {
        *news = (struct bucket_news){.identity = identity,
                                     .starts_over = true,
                                     .has_gone_back = has_gone_back || news->has_gone_back,
                                     .is_purged =
                                         purge.through && !follower->stream.unfitness.message[0],
                                     .end = last};
        follower->position = 0;
    }
    follower->purged = purge.through;
    TRY(consumer_start(wire, &follower->consumer, follower->position, false));
    news->is_current = follower->consumer.started_empty;
    hand_over(follower);
    return 0;
}

/* As consumer_take(). */
static int take_message(struct follower *follower, natsMsg *message)
{
    struct delivery delivery;
    int result = consumer_take(&follower->wire, &follower->consumer, message, &delivery);

    if (result <= 0)
        return result;

    struct bucket_record record = {.key = text_copy(delivery.key),
                                   .revision = delivery.revision,
                                   .stamp = wire_stamp(message, delivery.time_us),
                                   .is_report = *wire_header(message, REPORT_HEADER) ||
                                                *wire_header(message, UNTIMED_HEADER)};

    if (!delivery.is_deletion && libnats.natsMsg_GetDataLength(message))
        byte_list_add(&record.value, libnats.natsMsg_GetData(message),
                      (size_t)libnats.natsMsg_GetDataLength(message));
    vec_push(&follower->news.read, record);
    follower->position = record.revision;
    follower->news.is_current = delivery.is_last;
    return 1;
}

/* In short waits, so that the daemon can stop at once. */
static int await_message(struct follower *follower, natsMsg **message)
{
    int result = wire_receive(&follower->wire, GLANCE_MS, message);

    for (int waited = GLANCE_MS;
         result == -ETIMEDOUT && waited < WIRE_TIMEOUT_MS && !follower->bucket->is_closing;
         waited += GLANCE_MS)
        result = wire_receive(&follower->wire, GLANCE_MS, message);
    return result;
}

static int pull(struct follower *follower)
{
    struct wire *wire = &follower->wire;

    TRY(consumer_pull(wire, &follower->consumer, BUCKET_BATCH));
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
        result = take_message(follower, message);
        libnats.natsMsg_Destroy(message);
        TRY(result);
        if (!result) {
            follower->news.is_current |= !count;
            break;
        }
        count++;
    }
    hand_over(follower);
    return 0;
}

/* A consumer goes on after a purge of the stream as if nothing had happened, so this asks. */
static int follow(struct follower *follower)
{
    uint64_t identity = follower->news.identity;

    if (clock_ms() >= follower->inspected_ms + INSPECT_MS)
        TRY(inspect(follower, &identity));
    return identity == follower->news.identity ? pull(follower) : start_consumer(follower);
}

void *bucket_reader(void *context)
{
    struct bucket *bucket = context;
    struct follower follower = {
        .bucket = bucket, .wire = {.settings = bucket->settings, .server = bucket->first_server}};

    do {
        int result = start_consumer(&follower);

        while (result == 0 && !bucket->is_closing)
            result = follow(&follower);
        if (follower.news.read.count)
            hand_over(&follower);
        pthread_mutex_lock(&bucket->lock);
        bucket->read_failure = follower.wire.error;
        bucket_tell(bucket);
        wire_close(&follower.wire);
    } while (bucket_pause(bucket, RETRY_MS));
    consumer_free(&follower.consumer);
    return NULL;
}

#endif
