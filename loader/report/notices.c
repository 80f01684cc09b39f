#include "loader/report/notices.h"

#include <string.h>

#include "bpf/wire.h"
#include "loader/decode/mcdata.h"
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

void pinhole_to_json(const struct ims_service *service, const struct wanted_pinhole *wanted,
                     json_t *object)
{
    const struct pinhole *pinhole = &wanted->pinhole;

    set_text(object, "service", names_of_stream(service, wanted->kind, wanted->has_video).at[0]);
    set_text(object, "media", media_names[wanted->kind]);
    set_text(object, "proto", pinhole->protocol == PROTO_TCP ? "tcp" : "udp");
    set_address(object, "remote", &pinhole->remote);
    json_object_set_new(object, pinhole->port_is_local ? "local_port" : "port",
                        json_integer(pinhole->port));
}

static void add_sip(const struct notice *notice, json_t *object)
{
    const struct sip *sip = notice->sip;

    set_address(object, "device", notice->address);
    json_object_set_new(object, "call_id", json_text(notice->call_id));
    if (notice->kind == NOTICE_MEDIA) {
        set_text(object, "state", notice->opens ? "open" : "closed");
        pinhole_to_json(notice->service, notice->pinhole, object);
    } else if (notice->kind != NOTICE_STATUS) {
        set_text(object, "direction", notice->digest->from_device ? "uplink" : "downlink");
        set_text(object, "service",
                 names_of_request(notice->service, sip->has_sdp ? &sip->sdp : NULL).at[0]);
        set_text(object, "transfer", mcdata_step_name(mcdata_step_of(sip)));
    }
    if (notice->service->is_emergency)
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
    if (notice->address)
        add_sip(notice, object);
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
        {"request", "a request"},
    };
    const char *event = json_member(object, "event");

    if (strcmp(event, "status") == 0)
        return strcmp(json_member(object, "status"), "active") == 0 ? "mobile data is off"
                                                                    : "mobile data is on";
    if (strcmp(event, "media") == 0)
        return strcmp(json_member(object, "state"), "open") == 0 ? "a pinhole opens"
                                                                 : "a pinhole closes";
    for (size_t i = 0; i < COUNT_OF(headlines); i++)
        if (strcmp(event, headlines[i][0]) == 0)
            return headlines[i][1];
    return event;
}

char *notice_words(const json_t *object)
{
    static const char *const details[][2] = {
        {"reason", ""},    {"serving", ""},
        {"imsi", "IMSI "}, {"dnn", "DNN "},
        {"ipv4", ""},      {"ipv6", ""},
        {"device", ""},    {"direction", ""},
        {"service", ""},   {"transfer", "short data: "},
        {"media", ""},
    };
    CLEANUP(text_list_free) text_list parts = {0};
    const char *message = json_member(object, "message");

    for (size_t i = 0; i < COUNT_OF(details); i++)
        if (*json_member(object, details[i][0]))
            text_list_add(&parts, "%s%s", details[i][1], json_member(object, details[i][0]));
    if (json_object_get(object, "port"))
        text_list_add(&parts, "%s to %s port %lld", json_member(object, "proto"),
                      json_member(object, "remote"),
                      json_integer_value(json_object_get(object, "port")));
    if (json_object_get(object, "local_port"))
        text_list_add(&parts, "tcp from %s to port %lld", json_member(object, "remote"),
                      json_integer_value(json_object_get(object, "local_port")));
    if (json_is_true(json_object_get(object, "emergency")))
        text_list_add(&parts, "emergency");

    AUTO_FREE char *joined = text_list_join(&parts, ", ");

    return text_format("%s%s%s%s%s%s", headline_of(object), *joined ? ": " : "", joined,
                       *message ? "  [" : "", message, *message ? "]" : "");
}
