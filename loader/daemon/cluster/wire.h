/*
 * One thread's connection to NATS. It speaks JetStream's JSON API itself, since libnats' key-value
 * calls wait for each answer in turn, and cannot watch from a given revision.
 */
#pragma once

#include <jansson.h>

#include "loader/daemon/cluster/library.h"
#include "policy/cluster.h"

#define WIRE_TIMEOUT_MS 2000
#define SECOND_NS 1000000000LL

#define REPORT_HEADER "Dataoff-Report" /* the stamp of a report */
#define FOLLOWS_HEADER                                                                       \
    "Dataoff-Follows"                /* of a derived value: the stamp of the one it replaced \
                                      */
#define UNTIMED_HEADER "Nats-Msg-Id" /* marks a report of release 598e17f */
#define OPERATION_HEADER "KV-Operation"
#define REVISION_HEADER "Nats-Expected-Last-Subject-Sequence"

/* JetStream's err_code */
#define NO_SUCH_MESSAGE 10037
#define NO_SUCH_STREAM 10059
#define WRONG_LAST_REVISION 10071
#define CONTESTED_REVISION \
    10164 /* newer servers' code for that, while the other write is under way */

struct wire {
    const struct cluster_settings *settings;
    size_t server; /* counts on past the last */
    natsConnection *connection;
    natsSubscription *inbox;
    char inbox_name[32];
    uint64_t asked; /* how many questions there have been */
    struct error error;
};

struct question {
    natsMsg *message; /* NULL: there is nothing to ask */
    json_t *answer;
};

/* Tries the next server, unless it is connected. */
int wire_open(struct wire *wire);
void wire_close(struct wire *wire);

/* Its answers come to the inbox, under the number `asked` plus `index`. */
natsMsg *wire_message(const struct wire *wire, size_t index, const char *subject, const void *data,
                      size_t size);

/* To the bucket's stream: `verb` is like STREAM.INFO. It takes the body over. */
natsMsg *wire_call(const struct wire *wire, size_t index, const char *verb, json_t *body);

/* Takes one revision out of the bucket, and leaves no mark. */
natsMsg *wire_removal(const struct wire *wire, size_t index, uint64_t revision);

/* Of a key. The caller frees it. */
char *wire_subject(const struct wire *wire, const char *key);

int wire_send(struct wire *wire, natsMsg *message);
int wire_receive(struct wire *wire, int64_t timeout_ms, natsMsg **message);

/* Sends all, and then waits for all. It frees the messages, and the caller the answers. */
int wire_ask(struct wire *wire, struct question *questions, size_t count);

/* The same for one. An answer that is an error is -EPROTO, unless its code is `allowed`. */
int wire_ask_one(struct wire *wire, natsMsg *message, int allowed, json_t **answer);
int wire_check(struct wire *wire, const json_t *answer, int allowed);

/* The revision is 0 if the bucket lacks the key. The value stays empty if the key is deleted. */
int wire_get(struct wire *wire, const char *key, uint64_t *revision, byte_list *value);

/*
 * The stamp of the value in an answer to STREAM.MSG.GET, or 0 if there is no value. One that
 * another client wrote has none, and counts from when the server stored it.
 */
uint64_t answer_stamp(const json_t *answer);

/* The same for a delivery. */
uint64_t wire_stamp(natsMsg *message, uint64_t stored_us);

/* Returns 1, or 0 if the key is no longer of that revision. */
int wire_replace(struct wire *wire, const char *key, uint64_t revision, const char *value);

void wire_set_number(natsMsg *message, const char *header, uint64_t number);

/* Empty if the message has no such header. */
const char *wire_header(natsMsg *message, const char *name);

static inline uint64_t answer_number(const json_t *answer, const char *part, const char *name)
{
    return (uint64_t)json_integer_value(
        json_object_get(part ? json_object_get(answer, part) : answer, name));
}
