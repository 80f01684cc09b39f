/* What a NATS server sends. libnats reads its protocol, so a mock of that library gives the
 * messages. */
#include <string.h>

#include "loader/daemon/cluster/consumer.h"
#include "loader/daemon/cluster/purge.h"
#include "tests/fuzz/rig.h"

/* In the input, each is a line for each of these, and ends with a form feed. */
enum part {
    SUBJECT,
    REPLY,
    STATUS,
    OPERATION,
    DATA,
    PARTS
};

static struct reader messages;

static char *part_of(const natsMsg *message, enum part part)
{
    return ((char *const *)message)[part];
}

static natsStatus create(natsMsg **message, const char *subject, const char *reply,
                         const char *data, int size)
{
    (void)subject, (void)reply, (void)data, (void)size;
    *message = memory_zeroed(PARTS, sizeof(char *));
    return NATS_OK;
}

static void destroy(natsMsg *message)
{
    for (enum part part = 0; message && part < PARTS; part++)
        free(part_of(message, part));
    free(message);
}

static natsStatus publish(natsConnection *connection, natsMsg *message)
{
    (void)connection, (void)message;
    return NATS_OK;
}

static natsStatus receive(natsMsg **message, natsSubscription *inbox, int64_t timeout_ms)
{
    (void)inbox, (void)timeout_ms;
    if (!messages.left)
        return NATS_TIMEOUT;

    char **parts = memory_zeroed(PARTS, sizeof(char *));

    for (enum part part = 0; part < PARTS; part++)
        parts[part] = next_text(&messages, part == DATA ? '\f' : '\n');
    *message = (natsMsg *)parts;
    return NATS_OK;
}

static const char *get_subject(const natsMsg *message)
{
    return part_of(message, SUBJECT);
}

static const char *get_reply(const natsMsg *message)
{
    return *part_of(message, REPLY) ? part_of(message, REPLY) : NULL;
}

static const char *get_data(const natsMsg *message)
{
    return part_of(message, DATA);
}

static int get_size(const natsMsg *message)
{
    return (int)strlen(get_data(message));
}

static natsStatus get_header(natsMsg *message, const char *name, const char **value)
{
    *value = part_of(message, strcmp(name, OPERATION_HEADER) == 0 ? OPERATION : STATUS);
    return **value ? NATS_OK : NATS_NOT_FOUND;
}

static const char *status_text(natsStatus status)
{
    return status == NATS_TIMEOUT ? "Timeout" : "Error";
}

static const struct nats_library mock = {
    .natsConnection_PublishMsg = publish,
    .natsMsgHeader_Get = get_header,
    .natsMsg_Create = create,
    .natsMsg_Destroy = destroy,
    .natsMsg_GetData = get_data,
    .natsMsg_GetDataLength = get_size,
    .natsMsg_GetReply = get_reply,
    .natsMsg_GetSubject = get_subject,
    .natsStatus_GetText = status_text,
    .natsSubscription_NextMsg = receive,
};

/* Returns how many changes came, until the first fault. */
static uint64_t follow(struct wire *wire, struct consumer *consumer)
{
    uint64_t changes = 0;

    for (natsMsg *message; wire_receive(wire, 0, &message) == 0;) {
        struct delivery delivery;
        int result = consumer_take(wire, consumer, message, &delivery);

        if (result > 0) {
            AUTO_FREE char *subject = wire_subject(wire, delivery.key);

            REQUIRE(text_same(subject, get_subject(message)) && consumer->delivered == ++changes);
        }
        destroy(message);
        if (result < 0)
            break;
    }
    return changes;
}

/* As a node starts: it reads the key "purge", makes a consumer, and takes what that delivers. */
bool take_nats(const byte_list *text)
{
    struct cluster_settings settings = {.urls = {(char *[]){"nats://mock"}, 1, 1}, .bucket = "b"};
    CLEANUP(consumer_free) struct consumer consumer = {0};
    struct wire wire = {.settings = &settings};
    struct purge purge;

    libnats = mock;
    messages = reader_of(text->at, text->count);
    return purge_read(&wire, &purge) == 0 && consumer_start(&wire, &consumer, 0, false) == 0 &&
           consumer_pull(&wire, &consumer, 1) == 0 && follow(&wire, &consumer) && purge.through;
}
