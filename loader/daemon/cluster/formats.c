#include "loader/daemon/cluster/formats.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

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

void value_of_session(const struct upf_session *session, byte_list *value)
{
    json_t *inner = session_to_json(session);
    bool is_unsure =
        json_object_del(inner, "unsure") == 0; /* there, an older node would refuse it */
    json_auto_t *object = json_pack("{si so so*}", "version", FORMAT_VERSION, "session", inner,
                                    "unsure", is_unsure ? json_true() : NULL);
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
            return fail(error, EINVAL, "it is not of version %d, which this dataoff reads",
                        FORMAT_VERSION);
        TRY(session_read(&form, json_object_get(object, "session"), error));
        form.settings.unsure =
            form.settings.active && json_is_true(json_object_get(object, "unsure"));
    }
    *session = session_pack(&form);
    return 0;
}
