#include "loader/core/upf/session_json.h"

#include <stdio.h>
#include <string.h>

#include "base/encoding.h"
#include "base/json.h"
#include "loader/core/ue/state.h"

#define MOST_IN_LINE 8192

enum {
    ID,
    STATUS,
    IPV4,
    IPV6,
    SERVING,
    DNN,
    ACCESS,
    ROUTES,
    EMERGENCY,
    UNSURE,
    DROPPED
};

static const char *const keys[] = {"id",     "status", "ipv4",      "ipv6",   "serving", "dnn",
                                   "access", "routes", "emergency", "unsure", "dropped", NULL};
static const char *const accesses[] = {"3gpp", "non-3gpp", "multi", NULL};

/* Any address of a /64 stands for all of it. */
static int read_address(const char *text, bool ipv6, struct prefix *address, struct error *error)
{
    *address = (struct prefix){.length = 0};
    if (!text)
        return 0;
    TRY(prefix_parse(text, address, error));
    if (address->ipv6 != ipv6 || address->length < (ipv6 ? 64 : 32))
        return fail(error, EINVAL,
                    "\"%s\" needs %s, not \"%.80s\" (larger prefixes go under \"routes\")",
                    keys[ipv6 ? IPV6 : IPV4], ipv6 ? "an IPv6 /64" : "one IPv4 address", text);
    *address = prefix_of_device(address);
    return 0;
}

static int read_routes(struct session_form *form, const json_t *value, struct error *error)
{
    if ((!json_is_array(value) && !json_is_null(value)) ||
        json_array_size(value) > SESSION_MAX_ROUTES)
        return fail(error, EINVAL, "\"routes\" needs a list of up to %d prefixes",
                    SESSION_MAX_ROUTES);
    for (form->route_count = 0; form->route_count < json_array_size(value); form->route_count++) {
        const char *text = json_string_value(json_array_get(value, form->route_count));
        struct prefix *route = &form->routes[form->route_count];

        if (!text)
            return fail(error, EINVAL, "each of \"routes\" needs a string");
        TRY(prefix_parse(text, route, error));
        if (!route->length || route->length > 64)
            return fail(error, EINVAL, "route \"%.80s\" needs a length from 1 to %d", text,
                        route->ipv6 ? 64 : 32);
    }
    return 0;
}

/* `text` is NULL for null. */
static int read_text(struct session_form *form, int key, const char *text, struct error *error)
{
    int choice = 0;

    if (key == IPV4 || key == IPV6)
        return read_address(text, key == IPV6, key == IPV6 ? &form->ipv6 : &form->ipv4, error);
    if (key == SERVING)
        return serving_parse(text, &form->settings.serving, error);
    if (key == ID) {
        TRY(session_check_id(text, error));
        if (form->id[0] && strcmp(form->id, text) != 0)
            return fail(error, EINVAL, "\"id\" is \"%s\", but the path names \"%s\"", text,
                        form->id);
        memcpy(form->id, text, strlen(text) + 1);
    } else if (key == DNN) {
        if (text && (strlen(text) > APN_MAX || (*text && session_check_id(text, error) < 0)))
            return fail(error, EINVAL,
                        "bad dnn \"%.80s\" (use up to %d ASCII characters, with no spaces)", text,
                        APN_MAX);
        snprintf(form->dnn, sizeof(form->dnn), "%s", text ? text : "");
    } else if (key == STATUS) {
        choice = status_parse(text, error);
        form->settings.active = choice > 0;
    } else {
        choice = text ? text_choose("access", text, accesses, error) : 0;
        form->settings.access = (uint8_t)(ACCESS_3GPP + choice);
    }
    return choice < 0 ? choice : 0;
}

static int read_field(struct session_form *form, const char *name, const json_t *value,
                      struct error *error)
{
    int key = text_choose_key(name, keys, error);

    TRY(key);
    if (key == DROPPED) /* so that a list can be imported again */
        return 0;
    if (key == ROUTES)
        return read_routes(form, value, error);
    if (key == EMERGENCY || key == UNSURE) {
        *(key == UNSURE ? &form->settings.unsure : &form->settings.emergency) = json_is_true(value);
        return json_is_boolean(value) || json_is_null(value)
                   ? 0
                   : fail(error, EINVAL, "\"%s\" needs true or false", name);
    }
    if (!json_is_string(value) && (key <= STATUS || !json_is_null(value)))
        return fail(error, EINVAL, "\"%s\" needs a string", name);
    return read_text(form, key, json_string_value(value), error);
}

int session_edit(struct session_form *form, json_t *object, struct error *error)
{
    const char *name;
    json_t *value;

    if (!json_is_object(object))
        return fail(error, EINVAL, "a session must be a JSON object");
    form->settings.unsure &= !json_object_get(object, keys[STATUS]);
    json_object_foreach (object, name, value)
        TRY(read_field(form, name, value, error));
    form->settings.unsure &= form->settings.active;
    return form->ipv4.length || form->ipv6.length || form->route_count
               ? 0
               : fail(error, EINVAL, "a session needs \"ipv4\", \"ipv6\" or \"routes\"");
}

int session_read(struct session_form *form, json_t *object, struct error *error)
{
    TRY(session_edit(form, object, error));
    return form->id[0] && json_object_get(object, keys[STATUS])
               ? 0
               : fail(error, EINVAL, "a session needs \"%s\"", keys[form->id[0] ? STATUS : ID]);
}

json_t *session_to_json(const struct upf_session *session)
{
    const struct session_settings *settings = &session->settings;
    json_t *object = json_pack("{ss ss ss* so*}", keys[ID], session->id, keys[STATUS],
                               status_name(settings->active), keys[SERVING],
                               settings->serving.text[0] ? settings->serving.text : NULL, keys[DNN],
                               session->dnn[0] ? json_text(session->dnn) : NULL);
    json_t *routes = json_array();

    for (size_t i = 0; i < session->count; i++) {
        json_t *text = json_string(prefix_format(&session->prefixes[i]).text);

        if (i < session->addresses)
            json_object_set_new(object, keys[session->prefixes[i].ipv6 ? IPV6 : IPV4], text);
        else
            json_array_append_new(routes, text);
    }
    json_object_update_new(object, json_pack("{so ss sb}", keys[ROUTES], routes, keys[ACCESS],
                                             accesses[settings->access - ACCESS_3GPP],
                                             keys[EMERGENCY], settings->emergency));
    if (settings->unsure)
        json_object_set_new(object, keys[UNSURE], json_true());
    return object;
}

static int read_line(const char *line, size_t size, session_list *sessions, struct error *error)
{
    struct session_form form;
    json_error_t fault;

    if (size > MOST_IN_LINE)
        return fail(error, EINVAL,
                    "the line is past the limit of %d bytes (give one session a line)",
                    MOST_IN_LINE);

    json_auto_t *object = json_loadb(line, size, JSON_REJECT_DUPLICATES, &fault);

    if (!object)
        return fail(error, EINVAL, "this is not JSON: %s (give one session a line, in UTF-8)",
                    fault.text);
    session_form_start(&form, "");
    TRY(session_read(&form, object, error));
    vec_push(sessions, session_pack(&form));
    return 0;
}

int sessions_read_lines(const char *text, size_t size, session_list *sessions, line_list *lines,
                        struct error *error)
{
    uint32_t number = 0;

    for (size_t at = 0, end; at < size; at = end + 1) {
        for (end = at; end < size && text[end] != '\n' && text[end] != '\r';)
            end++;
        number += !(at && text[at - 1] == '\r' && text[at] == '\n');
        while (at < end && text[at] && strchr(ENCODING_BLANKS, text[at]))
            at++;
        if (at == end)
            continue;
        vec_push(lines, number);
        TRY(read_line(text + at, end - at, sessions, error));
    }
    return 0;
}
