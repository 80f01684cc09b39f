#include "loader/daemon/api/routes.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "loader/core/upf/session_json.h"
#include "loader/daemon/api/session_routes.h"
#include "loader/daemon/api/sip_route.h"
#include "loader/daemon/calls.h"
#include "loader/daemon/change.h"
#include "loader/daemon/status.h"
#include "loader/report/metrics.h"

#define SESSIONS "/v1/sessions"
#define SUBSCRIBERS "/v1/subscribers"

/* What a handler's errno means to a client. The last line takes all others. */
static const struct {
    int result;
    unsigned http;
    const char *code;
} faults[] = {
    {-EBADMSG, 400, "bad-request"},
    {-EKEYREJECTED, 401, "unauthorized"},
    {-ENOENT, 404, "not-found"},
    {-EOPNOTSUPP, 405, "method-not-allowed"},
    {-EALREADY, 409, "nothing-to-confirm"},
    {-EPROTOTYPE, 409, "wrong-role"},
    {-EMSGSIZE, 413, "too-large"},
    {-EINVAL, 422, "bad-policy"},
    {-EUSERS, 429, "too-many-streams"},
    {-ENOBUFS, 429, "too-many-imports"},
    {-ENOLINK, 500, "not-enforced"},
    {-ENOSPC, 500, "not-saved"},
    {-ESHUTDOWN, 503, "detached"},
    {-EDQUOT, 507, "table-full"},
    {0, 500, "failed"},
};

static int read_deadline(const json_t *body, uint64_t *deadline_ms, struct error *error)
{
    const json_t *value = json_object_get(body, "revert_after");
    json_int_t seconds = json_integer_value(value);

    *deadline_ms = 0;
    if (!value)
        return 0;
    if (seconds < 1 || seconds > REVERT_MAX_SECONDS)
        return fail(error, EBADMSG, "\"revert_after\" needs whole seconds, from 1 to %d",
                    REVERT_MAX_SECONDS);
    *deadline_ms = clock_ms() + (uint64_t)seconds * 1000;
    return 0;
}

static int read_change(const json_t *body, const char *key, struct event *event,
                       struct error *error)
{
    const char *text = json_string_value(json_object_get(body, key));

    if (!text)
        return fail(error, EBADMSG, "\"%s\" needs a string", key);
    if (event->kind == EVENT_SERVING)
        return serving_parse(text, &event->serving, error) < 0 ? -EBADMSG : 0;

    int active = status_parse(text, error);

    event->active = active > 0;
    return active < 0 ? -EBADMSG : 0;
}

static int put_status(struct daemon *daemon, const json_t *body, struct error *error)
{
    static const char *const keys[] = {[EVENT_STATUS] = "status", [EVENT_SERVING] = "serving"};
    struct event events[COUNT_OF(keys)];
    uint64_t deadline_ms;
    size_t count = 0;

    if (daemon->is_upf)
        return fail(error, EPROTOTYPE,
                    "on a UPF, each session has its own status and network (see \"dataoff session "
                    "set --help\")");
    TRY(read_deadline(body, &deadline_ms, error));
    for (enum event_kind kind = EVENT_STATUS; kind <= EVENT_SERVING; kind++) {
        if (!json_object_get(body, keys[kind]))
            continue;
        events[count] =
            (struct event){.kind = kind, .origin = ORIGIN_USER, .deadline_ms = deadline_ms};
        TRY(read_change(body, keys[kind], &events[count++], error));
    }
    if (!count)
        return fail(error, EBADMSG, "give \"status\", \"serving\" or both");
    return daemon_apply(daemon, events, count, error);
}

static int post_reload(struct daemon *daemon, const json_t *body, struct error *error)
{
    uint64_t deadline_ms;

    TRY(read_deadline(body, &deadline_ms, error));
    return daemon_reload(daemon, deadline_ms, error);
}

static int post_confirm(struct daemon *daemon, const json_t *body, struct error *error)
{
    (void)body;
    if (!state_is_on_trial(&daemon->state))
        return fail(error, EALREADY,
                    "nothing waits to be confirmed (a change whose time ran out is undone)");
    return daemon_apply(daemon, &(struct event){.kind = EVENT_CONFIRM}, 1, error);
}

static int post_detach(struct daemon *daemon, const json_t *body, struct error *error)
{
    (void)body;
    return daemon_detach(daemon, error);
}

static int answer_dialogs(struct daemon *daemon, const struct api_request *request, json_t **answer,
                          struct error *error)
{
    (void)request;
    (void)error;
    *answer = json_pack("{so so}", "dialogs", calls_list(daemon, SIZE_MAX), "must_end",
                        calls_to_end(daemon));
    return 0;
}

static int answer_events(struct daemon *daemon, const struct api_request *request, json_t **answer,
                         struct error *error)
{
    if (request->streams >= API_MAX_STREAMS)
        return fail(error, EUSERS, "the limit of %d streams of events is reached", API_MAX_STREAMS);
    *answer = json_incref(daemon->feed.status);
    return 0;
}

static int answer_monitor(struct daemon *daemon, const struct api_request *request, json_t **answer,
                          struct error *error)
{
    TRY(answer_events(daemon, request, answer, error));
    return monitor_start(daemon, error);
}

static char *format_json(json_t *value)
{
    AUTO_FREE char *text = json_dumps(value, JSON_COMPACT);

    return text_format("%s\n", text ? text : "{}");
}

/* A route without an answer of its own takes JSON, and answers with the status after its action. */
static const struct route_entry {
    const char *method;
    const char *path; /* with a slash at its end, an id follows */
    int (*act)(struct daemon *daemon, const json_t *body, struct error *error);
    const char *keys[4];
    char *(*format)(json_t *status);
    api_handler *answer;
} routes[] = {
    {"GET", "/v1/status", NULL, {NULL}, format_json, NULL},
    {"PUT", "/v1/status", put_status, {"status", "serving", "revert_after"}, format_json, NULL},
    {"POST", "/v1/reload", post_reload, {"revert_after"}, format_json, NULL},
    {"POST", "/v1/confirm", post_confirm, {NULL}, format_json, NULL},
    {"POST", "/v1/detach", post_detach, {NULL}, format_json, NULL},
    {"GET", "/metrics", NULL, {NULL}, metrics_format, NULL},
    {"POST", "/v1/sip", NULL, {NULL}, format_json, answer_sip},
    {"GET", "/v1/dialogs", NULL, {NULL}, format_json, answer_dialogs},
    {"GET", "/v1/events", NULL, {NULL}, format_json, answer_events},
    {"GET", "/v1/monitor", NULL, {NULL}, format_json, answer_monitor},
    {"GET", SESSIONS, NULL, {NULL}, format_json, answer_session_list},
    {"POST", SESSIONS, NULL, {NULL}, format_json, answer_session_import},
    {"GET", SESSIONS "/", NULL, {NULL}, format_json, answer_session_get},
    {"PUT", SESSIONS "/", NULL, {NULL}, format_json, answer_session_put},
    {"PATCH", SESSIONS "/", NULL, {NULL}, format_json, answer_session_patch},
    {"DELETE", SESSIONS "/", NULL, {NULL}, format_json, answer_session_delete},
    {"PATCH", SUBSCRIBERS "/", NULL, {NULL}, format_json, answer_subscriber_patch},
};

size_t api_body_limit(const struct daemon *daemon, const char *method, const char *path)
{
    return daemon->is_upf && strcmp(method, "POST") == 0 && strcmp(path, SESSIONS) == 0
               ? SESSIONS_MAX_BYTES
               : API_MAX_BODY;
}

int api_read_object(const byte_list *text, json_t **body, struct error *error)
{
    json_error_t fault;

    *body = text->count ? json_loadb(text->at, text->count, JSON_REJECT_DUPLICATES, &fault)
                        : json_object();
    if (!*body)
        return fail(error, EBADMSG, "the body is not JSON: %s", fault.text);
    return json_is_object(*body) ? 0 : fail(error, EBADMSG, "the body must be a JSON object");
}

static int read_body(const struct route_entry *route, const byte_list *text, json_t **body,
                     struct error *error)
{
    const char *key;
    json_t *value;

    TRY(api_read_object(text, body, error));
    json_object_foreach (*body, key, value)
        if (text_choose_key(key, route->keys, error) < 0)
            return route->keys[0] ? -EBADMSG
                                  : fail(error, EBADMSG, "%s takes no keys", route->path);
    return 0;
}

static int act(struct daemon *daemon, const struct route_entry *route, const byte_list *text,
               json_t **status, struct error *error)
{
    json_auto_t *body = NULL;

    TRY(read_body(route, text, &body, error));
    if (route->act)
        TRY(route->act(daemon, body, error));
    if (!daemon->detached)
        return daemon_status(daemon, status, error);
    *status = json_pack("{sb}", "detached", true);
    return 0;
}

static int follow(struct daemon *daemon, const struct route_entry *route,
                  const struct api_request *request, struct api_reply *reply, struct error *error)
{
    json_auto_t *answer = NULL;

    if (daemon->detached)
        return fail(error, ESHUTDOWN, "the gate was detached");
    if (!daemon->is_upf &&
        (text_starts_with(route->path, SESSIONS) || text_starts_with(route->path, SUBSCRIBERS)))
        return fail(error, EPROTOTYPE, "only \"role: upf\" has sessions");
    if (!request->body)
        return fail(error, EMSGSIZE, "the body is larger than the limit of %zu bytes",
                    api_body_limit(daemon, request->method, request->path));
    if (request->is_crowded_out)
        return fail(error, ENOBUFS,
                    "together with other imports, this one is past the limit of %u MiB (send it "
                    "again when they are done)",
                    SESSIONS_MAX_BYTES >> 20);
    TRY(route->answer ? route->answer(daemon, request, &answer, error)
                      : act(daemon, route, request->body, &answer, error));
    reply->body = route->format(answer);
    reply->is_monitor = route->answer == answer_monitor;
    reply->is_stream = route->answer == answer_events || reply->is_monitor;
    if (reply->is_stream)
        reply->content_type = "application/x-ndjson";
    if (route->format == metrics_format)
        reply->content_type = "text/plain; version=0.0.4; charset=utf-8";
    return 0;
}

static int dispatch(struct daemon *daemon, const struct api_request *request,
                    struct api_reply *reply, struct error *error)
{
    if (request->is_unauthenticated)
        return fail(error, EKEYREJECTED,
                    "this listener needs \"Authorization: Bearer TOKEN\" with its token");
    for (const struct route_entry *route = routes; route < routes + COUNT_OF(routes); route++) {
        size_t used = strlen(reply->allow);
        size_t size = strlen(route->path);

        if (strncmp(route->path, request->path, route->path[size - 1] == '/' ? size : size + 1) !=
            0)
            continue;
        if (strcmp(route->method, request->method) == 0)
            return follow(daemon, route, request, reply, error);
        snprintf(reply->allow + used, sizeof(reply->allow) - used, "%s%s", used ? ", " : "",
                 route->method);
    }
    if (reply->allow[0])
        return fail(error, EOPNOTSUPP, "%s takes %s", request->path, reply->allow);
    return fail(error, ENOENT, "no such route: %.200s", request->path);
}

struct api_reply api_answer(struct daemon *daemon, const struct api_request *request)
{
    struct api_reply reply = {.code = 200, .content_type = "application/json"};
    struct error error;
    int result = dispatch(daemon, request, &reply, &error);
    size_t i = 0;

    if (result == 0)
        return reply;
    while (faults[i].result && faults[i].result != result)
        i++;

    json_auto_t *body =
        json_pack("{s{ss ss}}", "error", "code", faults[i].code, "message", error.message);

    reply.code = faults[i].http;
    reply.body = format_json(body);
    return reply;
}
