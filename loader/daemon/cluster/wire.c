#include "base/error.h"

#if WITH_NATS

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/base64.h"
#include "base/random.h"
#include "loader/daemon/cluster/login.h"
#include "loader/daemon/cluster/stamp.h"
#include "loader/daemon/cluster/wire.h"

static const char *url_of(const struct wire *wire)
{
    return wire->settings->urls.at[wire->server % wire->settings->urls.count];
}

/* libnats' longer messages may quote the URL, and so its password. */
static int check(struct wire *wire, natsStatus status)
{
    return status == NATS_OK
               ? 0
               : fail(&wire->error, status == NATS_TIMEOUT ? ETIMEDOUT : EIO, "%s: %s",
                      cluster_url_host(url_of(wire)), libnats.natsStatus_GetText(status));
}

/* What libnats says of a failed handshake comes from OpenSSL, and holds no URL. */
static int connect_with(struct wire *wire, natsOptions *options)
{
    libnats.natsOptions_SetAllowReconnect(options, false);
    libnats.natsOptions_SetTimeout(options, WIRE_TIMEOUT_MS);
    libnats.natsOptions_SetWriteDeadline(options, WIRE_TIMEOUT_MS);
    TRY(check(wire, libnats.natsOptions_SetURL(options, url_of(wire))));
    TRY(login_configure(options, wire->settings, &wire->error));

    natsStatus status = libnats.natsConnection_Connect(&wire->connection, options);
    const char *detail = status == NATS_SSL_ERROR ? libnats.nats_GetLastError(NULL) : NULL;

    /* In TLS 1.3 a server refuses a client only after the handshake, so libnats sees no cause. */
    if (wire->settings->uses_tls && (status == NATS_PROTOCOL_ERROR || status == NATS_IO_ERROR))
        return fail(
            &wire->error, EIO,
            "%s: %s (if the server verifies TLS clients, check \"cert_file\" and \"key_file\")",
            cluster_url_host(url_of(wire)), libnats.natsStatus_GetText(status));
    return detail ? fail(&wire->error, EIO, "%s: TLS fails: %.300s", cluster_url_host(url_of(wire)),
                         detail)
                  : check(wire, status);
}

int wire_open(struct wire *wire)
{
    natsOptions *options = NULL;

    if (wire->connection)
        return 0;
    wire->server++;
    TRY(check(wire, libnats.natsOptions_Create(&options)));

    int result = connect_with(wire, options);

    libnats.natsOptions_Destroy(options);
    TRY(result);
    snprintf(wire->inbox_name, sizeof(wire->inbox_name), "_INBOX.%016" PRIx64, random_seed());

    AUTO_FREE char *all = text_format("%s.*", wire->inbox_name);

    return check(wire, libnats.natsConnection_SubscribeSync(&wire->inbox, wire->connection, all));
}

/* The connection ends first: libnats 3.4 may hand a late message to a freed subscription. */
void wire_close(struct wire *wire)
{
    libnats.natsConnection_Close(wire->connection);
    libnats.natsSubscription_Destroy(wire->inbox);
    libnats.natsConnection_Destroy(wire->connection);
    wire->inbox = NULL;
    wire->connection = NULL;
}

natsMsg *wire_message(const struct wire *wire, size_t index, const char *subject, const void *data,
                      size_t size)
{
    AUTO_FREE char *reply = text_format("%s.%" PRIu64, wire->inbox_name, wire->asked + index);
    natsMsg *message = NULL;

    if (libnats.natsMsg_Create(&message, subject, reply, data, (int)size) != NATS_OK)
        abort(); /* out of memory */
    return message;
}

natsMsg *wire_call(const struct wire *wire, size_t index, const char *verb, json_t *body)
{
    AUTO_FREE char *subject = text_format("$JS.API.%s.KV_%s", verb, wire->settings->bucket);
    AUTO_FREE char *text = json_dumps(body, JSON_COMPACT);

    json_decref(body);
    return wire_message(wire, index, subject, text, text ? strlen(text) : 0);
}

natsMsg *wire_removal(const struct wire *wire, size_t index, uint64_t revision)
{
    return wire_call(wire, index, "STREAM.MSG.DELETE",
                     json_pack("{sI sb}", "seq", (json_int_t)revision, "no_erase", true));
}

char *wire_subject(const struct wire *wire, const char *key)
{
    return text_format("$KV.%s.%s", wire->settings->bucket, key);
}

void wire_set_number(natsMsg *message, const char *header, uint64_t number)
{
    AUTO_FREE char *text = text_format("%" PRIu64, number);

    libnats.natsMsgHeader_Set(message, header, text);
}

int wire_send(struct wire *wire, natsMsg *message)
{
    natsStatus status = libnats.natsConnection_PublishMsg(wire->connection, message);

    libnats.natsMsg_Destroy(message);
    return check(wire, status);
}

int wire_receive(struct wire *wire, int64_t timeout_ms, natsMsg **message)
{
    return check(wire, libnats.natsSubscription_NextMsg(message, wire->inbox, timeout_ms));
}

const char *wire_header(natsMsg *message, const char *name)
{
    const char *value = NULL;

    return libnats.natsMsgHeader_Get(message, name, &value) == NATS_OK && value ? value : "";
}

int wire_ask(struct wire *wire, struct question *questions, size_t count)
{
    uint64_t first = wire->asked;
    size_t open = 0;
    int result = 0;

    wire->asked += count;
    for (size_t i = 0; i < count; i++) {
        open += questions[i].message != NULL;
        if (questions[i].message && result == 0)
            result = wire_send(wire, questions[i].message);
        else
            libnats.natsMsg_Destroy(questions[i].message);
        questions[i].message = NULL;
    }
    TRY(result);
    while (open) {
        natsMsg *message = NULL;
        uint64_t number;

        TRY(wire_receive(wire, WIRE_TIMEOUT_MS, &message));

        const char *dot = strrchr(libnats.natsMsg_GetSubject(message), '.');

        if (dot && text_to_number(dot + 1, wire->asked - 1, &number) && number >= first &&
            !questions[number - first].answer) {
            json_t *answer = json_loadb(libnats.natsMsg_GetData(message),
                                        (size_t)libnats.natsMsg_GetDataLength(message), 0, NULL);

            questions[number - first].answer =
                answer ? answer
                       : json_pack("{s{ss}}", "error", "description", "JetStream does not answer");
            open--;
        }
        libnats.natsMsg_Destroy(message);
    }
    return 0;
}

int wire_check(struct wire *wire, const json_t *answer, int allowed)
{
    const json_t *fault = json_object_get(answer, "error");
    const char *text = json_string_value(json_object_get(fault, "description"));
    uint64_t code = answer_number(fault, NULL, "err_code");

    if (code == CONTESTED_REVISION)
        code = WRONG_LAST_REVISION;
    return !fault || (allowed && code == (uint64_t)allowed)
               ? 0
               : fail(&wire->error, EPROTO, "%s: %.200s", cluster_url_host(url_of(wire)),
                      text ? text : "refused");
}

int wire_ask_one(struct wire *wire, natsMsg *message, int allowed, json_t **answer)
{
    struct question question = {message, NULL};
    int result = wire_ask(wire, &question, 1);

    json_decref(*answer);
    *answer = question.answer;
    return result < 0 ? result : wire_check(wire, *answer, allowed);
}

/* RFC 3339 in UTC, as the server writes it. */
static uint64_t time_us_of(const char *text)
{
    struct tm parts = {0};
    const char *rest = text ? strptime(text, "%Y-%m-%dT%H:%M:%S", &parts) : NULL;
    uint64_t time_us = rest ? (uint64_t)timegm(&parts) : 0;

    rest = rest && *rest == '.' ? rest + 1 : "";
    for (int place = 0; place < 6; place++)
        time_us = 10 * time_us + (*rest >= '0' && *rest <= '9' ? (uint64_t)(*rest++ - '0') : 0);
    return time_us;
}

uint64_t answer_stamp(const json_t *answer)
{
    const json_t *message = json_object_get(answer, "message");
    const char *encoded = json_string_value(json_object_get(message, "hdrs"));
    CLEANUP(byte_list_free) byte_list headers = {0};
    uint64_t stamp;

    base64_add(encoded ? encoded : "", &headers);
    for (char *rest = headers.at; rest;) {
        char *value = strsep(&rest, "\n");
        const char *name = strsep(&value, ":");

        if (value && (strcmp(name, REPORT_HEADER) == 0 || strcmp(name, FOLLOWS_HEADER) == 0) &&
            text_to_number(text_trim(value), UINT64_MAX, &stamp))
            return stamp;
    }
    return stamp_at(time_us_of(json_string_value(json_object_get(message, "time"))));
}

uint64_t wire_stamp(natsMsg *message, uint64_t stored_us)
{
    uint64_t stamp;

    return text_to_number(wire_header(message, REPORT_HEADER), UINT64_MAX, &stamp) ||
                   text_to_number(wire_header(message, FOLLOWS_HEADER), UINT64_MAX, &stamp)
               ? stamp
               : stamp_at(stored_us);
}

int wire_get(struct wire *wire, const char *key, uint64_t *revision, byte_list *value)
{
    AUTO_FREE char *subject = wire_subject(wire, key);
    json_t *query = json_pack("{ss}", "last_by_subj", subject);
    json_auto_t *answer = NULL;

    TRY(wire_ask_one(wire, wire_call(wire, 0, "STREAM.MSG.GET", query), NO_SUCH_MESSAGE, &answer));

    const char *data =
        json_string_value(json_object_get(json_object_get(answer, "message"), "data"));

    *revision = answer_number(answer, "message", "seq");
    base64_add(data ? data : "", value);
    return 0;
}

int wire_replace(struct wire *wire, const char *key, uint64_t revision, const char *value)
{
    AUTO_FREE char *subject = wire_subject(wire, key);
    natsMsg *message = wire_message(wire, 0, subject, value, strlen(value));
    json_auto_t *answer = NULL;

    wire_set_number(message, REVISION_HEADER, revision);
    TRY(wire_ask_one(wire, message, WRONG_LAST_REVISION, &answer));
    return !json_object_get(answer, "error");
}

#endif
