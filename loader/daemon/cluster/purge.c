#include "base/error.h"

#if WITH_NATS

#include <string.h>

#include "base/clock.h"
#include "loader/daemon/cluster/consumer.h"
#include "loader/daemon/cluster/formats.h"
#include "loader/daemon/cluster/purge.h"
#include "loader/daemon/cluster/threads.h"

#define PURGE_KEY "purge"
#define USUAL_SECONDS (24 * 3600)
#define LOOK_MS 1000

int purge_read(struct wire *wire, struct purge *purge)
{
    CLEANUP(byte_list_free) byte_list value = {0};

    *purge = (struct purge){.seconds = USUAL_SECONDS};
    TRY(wire_get(wire, PURGE_KEY, &purge->revision, &value));

    json_auto_t *object = json_loadb(value.at, value.count, 0, NULL);

    if (answer_number(object, NULL, "version") != FORMAT_VERSION) {
        purge->through = purge->revision; /* it may have said anything up to there */
        purge->seconds = purge->revision ? 0 : USUAL_SECONDS;
        return 0;
    }
    purge->through = answer_number(object, NULL, "through");
    purge->next = answer_number(object, NULL, "next");
    purge->seconds = answer_number(object, NULL, "seconds");
    return 0;
}

/* Returns 1 if no other node came first. */
static int announce(struct wire *wire, const struct purge *purge)
{
    json_auto_t *answer = NULL;

    TRY(wire_ask_one(wire, wire_call(wire, 0, "STREAM.INFO", NULL), 0, &answer));

    json_auto_t *object =
        json_pack("{si sI sI sI}", "version", FORMAT_VERSION, "through", (json_int_t)purge->next,
                  "next", (json_int_t)answer_number(answer, "state", "last_seq"), "seconds",
                  (json_int_t)purge->seconds);
    AUTO_FREE char *value = json_dumps(object, JSON_COMPACT);

    return wire_replace(wire, PURGE_KEY, purge->revision, value);
}

/* Returns how many marks it found, and clears `has_more` once it is past the revision. */
static int find_marks(struct wire *wire, struct consumer *consumer, uint64_t through,
                      struct question *removals, bool *has_more)
{
    size_t count = 0;

    TRY(consumer_pull(wire, consumer, BUCKET_BATCH));
    for (size_t i = 0; i < BUCKET_BATCH; i++) {
        natsMsg *message = NULL;
        struct delivery delivery = {0};

        TRY(wire_receive(wire, WIRE_TIMEOUT_MS, &message));

        int result = consumer_take(wire, consumer, message, &delivery);

        libnats.natsMsg_Destroy(message);
        TRY(result);
        *has_more = result && !delivery.is_last && delivery.revision < through;
        if (result && delivery.is_deletion && delivery.revision <= through) {
            removals[count].message = wire_removal(wire, count, delivery.revision);
            count++;
        }
        if (!*has_more)
            break;
    }
    return (int)count;
}

/* It starts at the first revision, so that it makes up for a node that stopped half way. */
static int remove_marks(struct bucket *bucket, struct wire *wire, uint64_t through)
{
    CLEANUP(consumer_free) struct consumer consumer = {0};

    TRY(consumer_start(wire, &consumer, 0, true));
    for (bool has_more = true; has_more && !bucket->is_closing;) {
        struct question removals[BUCKET_BATCH] = {0};
        int result = find_marks(wire, &consumer, through, removals, &has_more);

        if (result > 0)
            result = wire_ask(wire, removals, (size_t)result);
        for (size_t i = 0; i < BUCKET_BATCH; i++) {
            libnats.natsMsg_Destroy(removals[i].message);
            json_decref(removals[i].answer);
        }
        TRY(result);
    }
    return 0;
}

/* Nodes' clocks differ and step, so each counts for itself how long it has seen the key stand. */
struct purge_sighting {
    uint64_t revision;
    uint64_t since_ms;
};

static int look(struct bucket *bucket, struct wire *wire, struct purge_sighting *sighting)
{
    struct purge purge;

    TRY(wire_open(wire));
    TRY(purge_read(wire, &purge));
    if (purge.revision != sighting->revision)
        *sighting = (struct purge_sighting){purge.revision, clock_ms()};
    if (!purge.seconds ||
        (purge.revision && (clock_ms() - sighting->since_ms) / 1000 < purge.seconds))
        return 0;

    int result = announce(wire, &purge);

    if (result <= 0 || !purge.next)
        return result;
    result = remove_marks(bucket, wire, purge.next);
    wire_close(wire); /* the consumer may still be sending */
    return result;
}

/* The reader tells of a bucket that cannot be reached, so a fault here only waits for the next
 * look. */
void *bucket_purger(void *context)
{
    struct bucket *bucket = context;
    struct wire wire = {.settings = bucket->settings, .server = bucket->first_server};
    struct purge_sighting sighting = {0};

    while (bucket_pause(bucket, LOOK_MS))
        if (look(bucket, &wire, &sighting) < 0)
            wire_close(&wire);
    wire_close(&wire);
    return NULL;
}

#endif
