#include "base/error.h"

#if WITH_NATS

#include <inttypes.h>
#include <string.h>

#include "base/json.h"
#include "base/random.h"
#include "loader/daemon/cluster/stream.h"

#define IDENTITY_KEY "identity"
#define LARGEST_VALUE 8192 /* with its headers, and with room to spare */

/* A limit that is not set is 0 or -1. */
static void judge_settings(const json_t *config, struct error *unfitness)
{
    CLEANUP(text_list_free) text_list faults = {0};
    const char *retention = json_member(config, "retention");
    json_int_t age_ns = json_count(config, "max_age");
    json_int_t size = json_count(config, "max_msg_size");

    if (age_ns > 0)
        text_list_add(&faults, "a TTL of %lld s (set max_age to 0)", age_ns / SECOND_NS);
    if (json_count(config, "max_bytes") > 0)
        text_list_add(&faults, "a limit of %lld bytes (set max_bytes to -1)",
                      json_count(config, "max_bytes"));
    if (json_count(config, "max_msgs") > 0)
        text_list_add(&faults, "a limit of %lld messages (set max_msgs to -1)",
                      json_count(config, "max_msgs"));
    if (size > 0 && size < LARGEST_VALUE)
        text_list_add(&faults, "a limit of %lld bytes for a value (set max_msg_size to -1)", size);
    if (json_count(config, "max_msgs_per_subject") != 1)
        text_list_add(&faults, "a history, from which ended sessions come back (set "
                               "max_msgs_per_subject to 1)");
    if (strcmp(retention, "limits") != 0)
        text_list_add(&faults, "the retention \"%.20s\" (make it again with \"limits\")",
                      retention);

    AUTO_FREE char *all = text_list_join(&faults, ", and ");

    error_write(unfitness, "%s", all);
}

/* As `nats kv add` would, but that single messages may be deleted. */
static int make_stream(struct wire *wire, json_t **answer)
{
    AUTO_FREE char *name = text_format("KV_%s", wire->settings->bucket);
    AUTO_FREE char *subjects = wire_subject(wire, ">");
    json_t *config = json_pack("{ss s[s] si ss ss sb si sI}", "name", name, "subjects", subjects,
                               "max_msgs_per_subject", 1, "storage", "file", "discard", "new",
                               "allow_rollup_hdrs", true, "num_replicas",
                               (int)wire->settings->replicas, "duplicate_window", 120 * SECOND_NS);

    return wire_ask_one(wire, wire_call(wire, 0, "STREAM.CREATE", config), 0, answer);
}

int stream_find(struct wire *wire, struct stream_info *info)
{
    json_auto_t *answer = NULL;

    TRY(wire_ask_one(wire, wire_call(wire, 0, "STREAM.INFO", NULL), NO_SUCH_STREAM, &answer));
    if (json_object_get(answer, "error"))
        TRY(make_stream(wire, &answer));
    info->last = answer_number(answer, "state", "last_seq");
    judge_settings(json_object_get(answer, "config"), &info->unfitness);
    return 0;
}

int stream_find_identity(struct wire *wire, uint64_t *identity)
{
    AUTO_FREE char *subject = wire_subject(wire, IDENTITY_KEY);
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
        TRY(wire_replace(wire, IDENTITY_KEY, 0, value));
    }
    return fail(&wire->error, EPROTO,
                "the bucket's key \"" IDENTITY_KEY "\" is deleted (purge it)");
}

#endif
