#include "loader/daemon/cluster/formats.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/reader.h"
#include "loader/core/upf/session_json.h"

#define SESSION "session."
#define DIALOG "dialog."

/* NATS allows few characters in a key, so the others become =XX. */
static char *key_of(const char *kind, const char *name)
{
    byte_list key = {0};

    byte_list_add(&key, kind, strlen(kind));
    for (; *name; name++) {
        char escaped[4] = {*name};

        if (!isalnum((uint8_t)*name) && !strchr("-/_", *name))
            snprintf(escaped, sizeof(escaped), "=%02X", (uint8_t)*name);
        byte_list_add(&key, escaped, strlen(escaped));
    }
    return key.at;
}

static bool name_of(const char *kind, const char *key, char name[SESSION_MAX_ID + 1])
{
    size_t size = 0;

    if (!text_starts_with(key, kind))
        return false;
    for (const char *at = key + strlen(kind); *at && size < SESSION_MAX_ID; at++) {
        uint64_t byte = (uint8_t)*at;

        if (*at == '=' && at[1] && at[2] &&
            text_to_number((char[]){'0', 'x', at[1], at[2], 0}, UINT8_MAX, &byte))
            at += 2;
        name[size++] = (char)byte;
    }
    name[size] = '\0';

    AUTO_FREE char *again = key_of(kind, name);

    return strcmp(again, key) == 0;
}

char *key_of_session(const char *id)
{
    return key_of(SESSION, id);
}

bool key_to_session(const char *key, char id[SESSION_MAX_ID + 1])
{
    struct error ignored;

    return name_of(SESSION, key, id) && session_check_id(id, &ignored) == 0;
}

char *key_of_dialog(const struct dialog_key *key)
{
    AUTO_FREE char *name =
        text_format("%" PRIu64 "_%s", key->call, prefix_format(&key->device).text);

    return key_of(DIALOG, name);
}

bool key_to_dialog(const char *key, struct dialog_key *dialog)
{
    char name[SESSION_MAX_ID + 1];
    char *device = name;
    struct error ignored;

    *dialog = (struct dialog_key){0};
    return name_of(DIALOG, key, name) &&
           text_to_number(strsep(&device, "_"), UINT64_MAX, &dialog->call) && device &&
           prefix_parse(device, &dialog->device, &ignored) == 0;
}

static int refuse_version(struct error *error)
{
    return fail(error, EINVAL, "it is not of version %d, which this dataoff reads", FORMAT_VERSION);
}

void value_of_session(const struct upf_session *session, byte_list *value)
{
    json_auto_t *object =
        json_pack("{si so}", "version", FORMAT_VERSION, "session", session_to_json(session));
    AUTO_FREE char *text = json_dumps(object, JSON_COMPACT);

    byte_list_add(value, text, strlen(text));
}

int value_to_session(const byte_list *value, const char *id, struct upf_session **session,
                     struct error *error)
{
    struct session_form form;

    session_form_start(&form, id);
    if (value->count) {
        json_auto_t *object = json_loadb(value->at, value->count, JSON_REJECT_DUPLICATES, NULL);

        if (json_integer_value(json_object_get(object, "version")) != FORMAT_VERSION)
            return refuse_version(error);
        TRY(session_read(&form, json_object_get(object, "session"), error));
    }
    *session = session_pack(&form);
    return 0;
}

/* One walk over a dialog's fields serves to write and to read, so the two cannot differ. */
struct walk {
    byte_list *output; /* NULL: it reads */
    struct reader input;
};

static uint64_t walk_number(struct walk *walk, uint64_t number, size_t size, uint64_t most)
{
    for (size_t i = size; walk->output && i--;)
        byte_list_add(walk->output, &(uint8_t){(uint8_t)(number >> 8 * i)}, 1);
    if (!walk->output)
        number = reader_number(&walk->input, size);
    walk->input.failed |= number > most;
    return number > most ? 0 : number;
}

#define WALK_UP_TO(field, most) \
    ((field) = (__typeof__(field))walk_number(walk, (uint64_t)(field), sizeof(field), most))
#define WALK(field) WALK_UP_TO(field, UINT64_MAX)

static void walk_text(struct walk *walk, char *text, size_t capacity)
{
    size_t size = (size_t)walk_number(walk, strlen(text), 2, capacity - 1);

    for (size_t i = 0; i < size; i++)
        text[i] = (char)walk_number(walk, (uint8_t)text[i], 1, UINT8_MAX);
    if (!walk->output)
        text_make_printable(text);
}

static void walk_prefix(struct walk *walk, struct prefix *prefix)
{
    WALK(prefix->ipv6);
    WALK_UP_TO(prefix->length, prefix->ipv6 ? 128 : 32);
    for (size_t i = 0; i < (prefix->ipv6 ? 16U : 4U); i++)
        WALK(prefix->bytes[i]);
}

static void walk_sdp(struct walk *walk, struct sdp *sdp)
{
    WALK_UP_TO(sdp->count, SDP_MAX_STREAMS);
    WALK(sdp->has_more);
    for (struct stream *stream = sdp->streams; stream < sdp->streams + sdp->count; stream++) {
        walk_prefix(walk, &stream->end.address);
        WALK(stream->end.port);
        walk_prefix(walk, &stream->second.address);
        WALK(stream->second.port);
        WALK_UP_TO(stream->kind, MEDIA_MESSAGE);
        WALK(stream->protocol);
        WALK_UP_TO(stream->setup, SETUP_EITHER);
    }
}

static void walk_attributes(struct walk *walk, struct dialog_attributes *attributes)
{
    walk_prefix(walk, &attributes->device);
    WALK_UP_TO(attributes->service.kind, IMS_SECURITY);
    WALK(attributes->service.claim);
    WALK(attributes->service.is_emergency);
    WALK(attributes->service.is_file_transfer);
    walk_text(walk, attributes->service.icsi, sizeof(attributes->service.icsi));
    walk_text(walk, attributes->call_id, sizeof(attributes->call_id));
    WALK(attributes->is_outgoing);
    WALK(attributes->is_heard);
    WALK(attributes->is_confirmed);
    WALK(attributes->device_offered);
    WALK(attributes->sequence);
    WALK(attributes->target);
    WALK(attributes->own_sequence);
    walk_sdp(walk, &attributes->own_agreed);
    walk_sdp(walk, &attributes->own);
}

static void walk_end(struct walk *walk, struct far_end *end)
{
    WALK(end->tag);
    WALK(end->answer_print);
    WALK(end->is_gone);
    WALK(end->offer_sequence);
    WALK(end->agreed_sequence);
    walk_sdp(walk, &end->agreed);
    walk_sdp(walk, &end->offered);
}

void value_of_dialog(const struct dialog_state *state, byte_list *value)
{
    struct walk walk = {.output = value};
    struct dialog_attributes attributes = state->attributes;

    walk_number(&walk, FORMAT_VERSION, 1, UINT8_MAX);
    walk_attributes(&walk, &attributes);
    walk_number(&walk, state->ends.count, 1, UINT8_MAX);
    vec_each (end, &state->ends)
        walk_end(&walk, end);
}

int value_to_dialog(const byte_list *value, struct dialog_state *state, struct error *error)
{
    struct walk walk = {.input = reader_of(value->at, value->count)};

    *state = (struct dialog_state){0};
    if (reader_u8(&walk.input) != FORMAT_VERSION)
        return refuse_version(error);
    walk_attributes(&walk, &state->attributes);
    for (uint64_t count = walk_number(&walk, 0, 1, DIALOG_MAX_FORKS); count; count--) {
        struct far_end end = {0};

        walk_end(&walk, &end);
        vec_push(&state->ends, end);
    }
    return walk.input.failed || walk.input.left ? fail(error, EINVAL, "it is damaged") : 0;
}
