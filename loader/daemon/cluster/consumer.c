#include "base/error.h"

#if WITH_NATS

#include <string.h>

#include "loader/daemon/cluster/consumer.h"

int consumer_start(struct wire *wire, struct consumer *consumer, uint64_t after,
                   bool without_values)
{
    AUTO_FREE char *stream = text_format("KV_%s", wire->settings->bucket);
    json_auto_t *answer = NULL;
    json_t *config =
        json_pack("{ss sI ss sI si sb sb}", "deliver_policy", "by_start_sequence", "opt_start_seq",
                  (json_int_t)after + 1, "ack_policy", "none", "inactive_threshold", 10 * SECOND_NS,
                  "num_replicas", 1, "mem_storage", true, "headers_only", without_values);
    json_t *request = json_pack("{ss so}", "stream_name", stream, "config", config);

    TRY(wire_ask_one(wire, wire_call(wire, 0, "CONSUMER.CREATE", request), 0, &answer));

    const char *name = json_string_value(json_object_get(answer, "name"));

    consumer_free(consumer);
    *consumer = (struct consumer){
        .pull = text_format("$JS.API.CONSUMER.MSG.NEXT.%s.%s", stream, name ? name : "none"),
        .started_empty = !answer_number(answer, NULL, "num_pending")};
    return 0;
}

void consumer_free(struct consumer *consumer)
{
    memory_release(&consumer->pull);
}

int consumer_pull(struct wire *wire, const struct consumer *consumer, int most)
{
    AUTO_FREE char *request = text_format("{\"batch\":%d,\"expires\":%lld}", most, SECOND_NS);

    return wire_send(wire, wire_message(wire, 0, consumer->pull, request, strlen(request)));
}

/*
 * A delivery's reply subject has one of two forms, and a server may add to the end of the second:
 *
 *     $JS.ACK.stream.consumer.deliveries.revision.number.time.pending
 *     $JS.ACK.domain.account.stream.consumer.deliveries.revision.number.time.pending
 */
enum reply_field {
    REVISION,
    NUMBER,
    TIME_NS,
    PENDING,
    REPLY_FIELDS
};

#define SHORT_REPLY 9
#define LONG_REPLY 11

static bool read_reply(const char *reply, uint64_t fields[REPLY_FIELDS])
{
    AUTO_FREE char *copy = text_copy(reply);
    const char *words[LONG_REPLY];
    size_t count = 0;

    for (char *rest = copy; rest && count < LONG_REPLY;)
        words[count++] = strsep(&rest, ".");
    if (count != SHORT_REPLY && count != LONG_REPLY)
        return false;
    for (size_t i = 0; i < REPLY_FIELDS; i++)
        if (!text_to_number(words[count - REPLY_FIELDS + i], UINT64_MAX, &fields[i]))
            return false;
    return true;
}

int consumer_take(struct wire *wire, struct consumer *consumer, natsMsg *message,
                  struct delivery *delivery)
{
    const char *reply = libnats.natsMsg_GetReply(message);

    if (!reply || !*reply)
        return strcmp(wire_header(message, "Status"), "408") == 0
                   ? 0
                   : fail(&wire->error, EPROTO, "the server stopped sending the bucket's changes");

    const char *subject = libnats.natsMsg_GetSubject(message);
    AUTO_FREE char *start = wire_subject(wire, "");
    uint64_t fields[REPLY_FIELDS];

    if (!read_reply(reply, fields))
        return fail(
            &wire->error, EPROTO,
            "the server's reply subject \"%.200s\" has a form that this dataoff cannot read",
            reply);
    if (fields[NUMBER] != ++consumer->delivered || !text_starts_with(subject, start))
        return fail(&wire->error, EPROTO, "a change was lost on its way from the bucket");
    *delivery = (struct delivery){.key = subject + strlen(start),
                                  .revision = fields[REVISION],
                                  .time_us = fields[TIME_NS] / 1000,
                                  .is_deletion = *wire_header(message, OPERATION_HEADER) != '\0',
                                  .is_last = !fields[PENDING]};
    return 1;
}

#endif
