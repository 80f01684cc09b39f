#include "loader/report/signalling.h"

#include <string.h>

#include "base/json.h"
#include "bpf/wire.h"
#include "loader/core/ue/state.h"
#include "loader/proto/mcdata.h"
#include "loader/signalling/registry.h"

#define AS_NAME(id, name) name,

static const char *const event_names[] = {SIGNALLING_EVENTS(AS_NAME)};

static void add_address(struct fields *fields, const char *key, const struct prefix *address)
{
    if (address->length)
        fields_add_text(fields, key, prefix_format(address).text);
}

static void add_servers(struct fields *fields, const char *key, const struct server_set *set)
{
    json_t *array = set->count ? json_array() : NULL;

    for (size_t i = 0; i < set->count; i++)
        json_array_append_new(array, json_string(prefix_format(&set->at[i]).text));
    fields_add_value(fields, key, array);
}

static void add_session(const struct session *session, bool in_full, struct fields *fields)
{
    static const char *const types[] = {NULL, "ip", "unstructured", "ethernet"};
    static const char *const accesses[] = {NULL, "3gpp", "non-3gpp", "multi"};
    const struct session_attributes *attributes = &session->attributes;

    if (session->serial)
        fields_add_number(fields, "session", session->serial);
    fields_add_text(fields, "dnn", attributes->dnn);
    add_address(fields, "ipv4", &attributes->ipv4);
    add_address(fields, "ipv6", &attributes->ipv6);
    if (!in_full)
        return;
    fields_add_text(fields, "type", types[attributes->type]);
    fields_add_text(fields, "access", accesses[attributes->access]);
    fields_add_text(fields, "serving", session->device->serving.text);
    if (attributes->emergency)
        fields_add_value(fields, "emergency", json_true());
}

static void add_pinhole(const struct ims_service *service, const struct wanted_pinhole *wanted,
                        struct fields *fields)
{
    const struct pinhole *pinhole = &wanted->pinhole;

    fields_add_text(fields, "service",
                    names_of_stream(service, wanted->kind, wanted->has_video).at[0]);
    fields_add_text(fields, "media", media_names[wanted->kind]);
    fields_add_text(fields, "proto", pinhole->protocol == PROTO_TCP ? "tcp" : "udp");
    add_address(fields, "remote", &pinhole->remote);
    fields_add_number(fields, pinhole->port_is_local ? "local_port" : "port", pinhole->port);
}

static void add_sip(const struct signalling_event *event, struct fields *fields)
{
    const struct sip *sip = event->sip;

    add_address(fields, "device", event->address);
    fields_add_value(fields, "call_id", json_text(event->call_id));
    if (event->kind == SIGNALLING_MEDIA) {
        fields_add_text(fields, "state", event->opens ? "open" : "closed");
        add_pinhole(event->service, event->pinhole, fields);
    } else if (event->kind != SIGNALLING_STATUS) {
        fields_add_text(fields, "direction", event->decoded->from_device ? "uplink" : "downlink");
        fields_add_text(fields, "service",
                        names_of_request(event->service, sip->has_sdp ? &sip->sdp : NULL).at[0]);
        fields_add_text(fields, "transfer", mcdata_step_name(mcdata_step_of(sip)));
    }
    if (event->service->is_emergency)
        fields_add_value(fields, "emergency", json_true());
}

void signalling_event_to_fields(const struct signalling_event *event, struct fields *fields)
{
    const struct decoded_message *decoded = event->decoded;
    const struct session *session = event->session;
    uint8_t number = session ? session->number : decoded->number;

    fields_add_text(fields, "source", protocol_names[decoded->protocol]);
    fields_add_text(fields, "event", event_names[event->kind]);
    if (event->kind == SIGNALLING_STATUS)
        fields_add_text(fields, "status", status_name(decoded->report == REPORT_ACTIVE));
    if (event->kind == SIGNALLING_SERVING)
        fields_add_text(fields, "serving", decoded->serving.text);
    fields_add_text(fields, "reason", decoded->unreadable);
    fields_add_text(fields, "message", decoded->name);
    fields_add_text(fields, "imsi", event->device ? event->device->imsi : NULL);
    if (number && event->kind != SIGNALLING_SERVING)
        fields_add_number(fields, "number", number);
    if (event->address)
        add_sip(event, fields);
    if (session)
        add_session(session, event->kind == SIGNALLING_SESSION, fields);
    if (event->kind == SIGNALLING_SESSION) {
        add_servers(fields, "pcscf", &decoded->pcscf);
        add_servers(fields, "dns", &decoded->dns);
    }
}

void signalling_event_to_json(const struct signalling_event *event, json_t *object)
{
    signalling_event_to_fields(event, &(struct fields){.object = object});
}

void pinhole_to_json(const struct ims_service *service, const struct wanted_pinhole *wanted,
                     json_t *object)
{
    add_pinhole(service, wanted, &(struct fields){.object = object});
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

char *signalling_event_words(const json_t *object)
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
                      json_member(object, "remote"), json_count(object, "port"));
    if (json_object_get(object, "local_port"))
        text_list_add(&parts, "tcp from %s to port %lld", json_member(object, "remote"),
                      json_count(object, "local_port"));
    if (json_is_true(json_object_get(object, "emergency")))
        text_list_add(&parts, "emergency");

    AUTO_FREE char *joined = text_list_join(&parts, ", ");

    return text_format("%s%s%s%s%s%s", headline_of(object), *joined ? ": " : "", joined,
                       *message ? "  [" : "", message, *message ? "]" : "");
}
