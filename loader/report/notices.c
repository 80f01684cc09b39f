#include "loader/report/notices.h"

#include <string.h>

#include "loader/report/json.h"
#include "loader/state/state.h"
#include "loader/track/registry.h"

#define AS_NAME(id, name) name,

static const char *const event_names[] = {NOTICES(AS_NAME)};

static void set_text(json_t *object, const char *key, const char *text)
{
    if (text && *text)
        json_object_set_new_nocheck(object, key, json_string(text));
}

static void set_address(json_t *object, const char *key, const struct prefix *address)
{
    if (address->length)
        set_text(object, key, prefix_format(address).text);
}

static void set_servers(json_t *object, const char *key, const struct server_set *set)
{
    json_t *array = set->count ? json_array() : NULL;

    for (size_t i = 0; i < set->count; i++)
        json_array_append_new(array, json_string(prefix_format(&set->at[i]).text));
    if (array)
        json_object_set_new(object, key, array);
}

static void add_session(const struct session *session, bool in_full, json_t *object)
{
    static const char *const types[] = {NULL, "ip", "unstructured", "ethernet"};
    static const char *const accesses[] = {NULL, "3gpp", "non-3gpp", "multi"};
    const struct particulars *particulars = &session->particulars;

    if (session->serial)
        json_object_set_new_nocheck(object, "session", json_integer((json_int_t)session->serial));
    set_text(object, "dnn", particulars->dnn);
    set_address(object, "ipv4", &particulars->ipv4);
    set_address(object, "ipv6", &particulars->ipv6);
    if (!in_full)
        return;
    set_text(object, "type", types[particulars->type]);
    set_text(object, "access", accesses[particulars->access]);
    set_text(object, "serving", session->device->serving.text);
    if (particulars->emergency)
        json_object_set_new(object, "emergency", json_true());
}

void notice_to_json(const struct notice *notice, json_t *object)
{
    const struct digest *digest = notice->digest;
    const struct session *session = notice->session;
    uint8_t number = session ? session->number : digest->number;

    set_text(object, "source", source_names[digest->source]);
    set_text(object, "event", event_names[notice->kind]);
    if (notice->kind == NOTICE_STATUS)
        set_text(object, "status", status_name(digest->report == REPORT_ACTIVE));
    if (notice->kind == NOTICE_SERVING)
        set_text(object, "serving", digest->serving.text);
    set_text(object, "reason", digest->unreadable);
    set_text(object, "message", digest->name);
    set_text(object, "imsi", notice->device ? notice->device->imsi : NULL);
    if (number && notice->kind != NOTICE_SERVING)
        json_object_set_new_nocheck(object, "number", json_integer(number));
    if (session)
        add_session(session, notice->kind == NOTICE_SESSION, object);
    if (notice->kind == NOTICE_SESSION) {
        set_servers(object, "pcscf", &digest->pcscf);
        set_servers(object, "dns", &digest->dns);
    }
}

static const char *headline_of(const json_t *object)
{
    static const char *const headlines[][2] = {
        {"support", "the network supports data off"},
        {"session", "a session is up"},
        {"release", "a session ends"},
        {"serving", "the serving network"},
        {"unreadable", "unreadable"},
    };
    const char *event = json_member(object, "event");

    if (strcmp(event, "status") == 0)
        return strcmp(json_member(object, "status"), "active") == 0 ? "mobile data is off"
                                                                    : "mobile data is on";
    for (size_t i = 0; i < COUNT_OF(headlines); i++)
        if (strcmp(event, headlines[i][0]) == 0)
            return headlines[i][1];
    return event;
}

char *notice_words(const json_t *object)
{
    static const char *const details[][2] = {
        {"reason", ""},  {"serving", ""}, {"imsi", "IMSI "},
        {"dnn", "DNN "}, {"ipv4", ""},    {"ipv6", ""},
    };
    CLEANUP(text_list_free) text_list parts = {0};
    const char *message = json_member(object, "message");

    for (size_t i = 0; i < COUNT_OF(details); i++)
        if (*json_member(object, details[i][0]))
            text_list_add(&parts, "%s%s", details[i][1], json_member(object, details[i][0]));
    if (json_is_true(json_object_get(object, "emergency")))
        text_list_add(&parts, "emergency");

    AUTO_FREE char *joined = text_list_join(&parts, ", ");

    return text_format("%s%s%s%s%s%s", headline_of(object), *joined ? ": " : "", joined,
                       *message ? "  [" : "", message, *message ? "]" : "");
}
