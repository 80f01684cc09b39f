#include "loader/daemon/api/routes.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "loader/core/upf/session_json.h"
#include "loader/daemon/api/dialog_routes.h"
#include "loader/daemon/api/session_routes.h"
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
    {-EKEYREVOKED, 403, "read-only"},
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

static int read_trial(const json_t *body, uint64_t *trial_ms, struct error *error)
{
    const json_t *value = json_object_get(body, "revert_after");
    json_int_t seconds = json_integer_value(value);

    if (value && (seconds < 1 || seconds > REVERT_MAX_SECONDS))
        return fail(error, EBADMSG, "\"revert_after\" needs whole seconds, from 1 to %d",
                    REVERT_MAX_SECONDS);
    *trial_ms = (uint64_t)seconds * 1000;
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

static int put_status(struct api_request *request, const json_t *body, struct error *error)
{
    struct daemon *daemon = request->daemon;
    static const char *const keys[] = {[EVENT_STATUS] = "status", [EVENT_SERVING] = "serving"};
    struct event events[COUNT_OF(keys)];
    uint64_t trial_ms;
    size_t count = 0;

    if (daemon->core.role->has_sessions)
        return fail(error, EPROTOTYPE,
                    "on a UPF, each session has its own status and network (see \"dataoff session "
                    "set --help\")");
    TRY(read_trial(body, &trial_ms, error));

    uint64_t deadline_ms = trial_ms ? clock_ms() + trial_ms : 0;

    for (enum event_kind kind = EVENT_STATUS; kind <= EVENT_SERVING; kind++) {
        if (!json_object_get(body, keys[kind]))
            continue;
        events[count] =
            (struct event){.kind = kind, .origin = ORIGIN_USER, .deadline_ms = deadline_ms};
        TRY(read_change(body, keys[kind], &events[count++], error));
    }
    if (!count)
        return fail(error, EBADMSG, "give \"status\", \"serving\" or both");

    struct state after = daemon->core.gateway.state;

    for (size_t i = 0; i < count; i++)
        state_apply(&after, &events[i]);
    events[0].causes = state_causes(&after, core_policy(&daemon->core));

    /* In this order no packet meets a state in between. An override must find its network there. */
    bool is_status_last = events[0].active || events[0].causes.roaming;

    for (size_t i = 0; i < count; i++)
        core_event(&daemon->core, &events[is_status_last ? count - 1 - i : i]);
    settle(&daemon->settler, trial_ms, request->completion);
    return API_LATER;
}

static int post_reload(struct api_request *request, const json_t *body, struct error *error)
{
    uint64_t trial_ms;

    TRY(read_trial(body, &trial_ms, error));
    reload(&request->daemon->reloader, trial_ms, request->completion);
    return API_LATER;
}

static int post_confirm(struct api_request *request, const json_t *body, struct error *error)
{
    struct daemon *daemon = request->daemon;

    (void)body;
    if (!state_is_on_trial(&daemon->core.gateway.state))
        return fail(error, EALREADY,
                    "nothing waits to be confirmed (a change whose time ran out is undone)");
    core_event(&daemon->core, &(struct event){.kind = EVENT_CONFIRM, .origin = ORIGIN_USER});
    settle(&daemon->settler, false, request->completion);
    return API_LATER;
}

static void on_detached(int result, const struct error *error, void *context)
{
    struct api_request *request = context;

    request->daemon->requests++;
    complete(request->completion, result, error);
}

/* The daemon first waits for all other requests, so this one does not count among them. */
static int post_detach(struct api_request *request, const json_t *body, struct error *error)
{
    struct daemon *daemon = request->daemon;

    (void)body, (void)error;
    request->answer = json_pack("{sb}", "detached", true);
    daemon->detach = (struct completion){on_detached, request};
    daemon->is_stopping = true;
    daemon->requests--;
    return API_LATER;
}

static int answer_events(struct api_request *request, struct error *error)
{
    if (request->streams >= API_MAX_STREAMS)
        return fail(error, EUSERS, "the limit of %d streams of events is reached", API_MAX_STREAMS);
    task_hasten(&request->daemon->follow);
    request->answer = json_incref(request->daemon->feed.status);
    return 0;
}

static int answer_monitor(struct api_request *request, struct error *error)
{
    TRY(answer_events(request, error));
    return monitor_start(&request->daemon->monitor, error);
}

static int answer_blocked(struct api_request *request, struct error *error)
{
    if (request->daemon->core.role->has_sessions)
        return fail(error, EPROTOTYPE,
                    "only a gateway lists what it blocks (on a UPF, see \"session_counters\" and "
                    "\"dataoff monitor\")");
    return sample_reader_report(&request->daemon->samples, &request->answer, error);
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
    int (*act)(struct api_request *request, const json_t *body, struct error *error);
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
    {"GET", "/v1/blocked", NULL, {NULL}, format_json, answer_blocked},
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
    return strcmp(method, "POST") == 0 && strcmp(path, SESSIONS) == 0 && !daemon->is_detached &&
                   daemon->core.role->has_sessions
               ? SESSIONS_MAX_BYTES
               : API_MAX_BODY;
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

static int act(struct api_request *request, struct error *error)
{
    json_auto_t *body = NULL;

    TRY(read_body(request->route, request->body, &body, error));
    return request->route->act ? request->route->act(request, body, error) : 0;
}

static int follow(struct api_request *request, struct error *error)
{
    const struct route_entry *route = request->route;
    const struct daemon *daemon = request->daemon;

    if (daemon->is_stopping)
        return fail(error, ESHUTDOWN,
                    daemon->is_detached ? "the gate was detached" : "the daemon is stopping");
    if (!daemon->core.role->has_sessions &&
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
    return route->answer ? route->answer(request, error) : act(request, error);
}

static int dispatch(struct api_request *request, struct error *error)
{
    struct api_reply *reply = &request->reply;

    if (request->is_unauthenticated)
        return fail(error, EKEYREJECTED,
                    "this listener needs \"Authorization: Bearer TOKEN\" with its token");
    if (request->is_forbidden)
        return fail(error, EKEYREVOKED, "this token may only GET (use that of --token-file)");
    if (request->has_nul)
        return fail(error, EBADMSG, "a path or a query may not hold \"%%00\"");
    for (const struct route_entry *route = routes; route < routes + COUNT_OF(routes); route++) {
        size_t used = strlen(reply->allow);
        size_t size = strlen(route->path);

        if (strncmp(route->path, request->path, route->path[size - 1] == '/' ? size : size + 1) !=
            0)
            continue;
        if (strcmp(route->method, request->method) == 0) {
            request->route = route;
            return follow(request, error);
        }
        snprintf(reply->allow + used, sizeof(reply->allow) - used, "%s%s", used ? ", " : "",
                 route->method);
    }
    if (reply->allow[0])
        return fail(error, EOPNOTSUPP, "%s takes %s", request->path, reply->allow);
    return fail(error, ENOENT, "no such route: %.200s", request->path);
}

static void refuse(struct api_request *request, int result, const struct error *error)
{
    size_t i = 0;

    /* A bad session is no bad policy. */
    if (result == -EINVAL && request->route->answer)
        result = -EBADMSG;
    while (faults[i].result && faults[i].result != result)
        i++;

    json_auto_t *body =
        json_pack("{s{ss ss}}", "error", "code", faults[i].code, "message", error->message);

    request->reply.code = faults[i].http;
    request->reply.body = format_json(body);
    json_decref(request->answer);
}

static void format_answer(void *context)
{
    struct api_request *request = context;
    const struct route_entry *route = request->route;
    struct api_reply *reply = &request->reply;

    reply->body = route->format(request->answer);
    json_decref(request->answer);
    reply->is_monitor = route->answer == answer_monitor;
    reply->is_stream = route->answer == answer_events || reply->is_monitor;
    if (reply->is_stream)
        reply->content_type = "application/x-ndjson";
    if (route->format == metrics_format)
        reply->content_type = "text/plain; version=0.0.4; charset=utf-8";
}

static void make_reply(struct api_request *request, int result, const struct error *error)
{
    struct error own;

    if (result >= 0 && !request->answer) {
        result = daemon_status(request->daemon, &request->answer, &own);
        error = &own;
    }
    if (result < 0)
        refuse(request, result, error);
    else
        format_answer(request);
}

static void deliver(void *context)
{
    struct api_request *request = context;

    request->daemon->requests--;
    request->on_reply(request->context);
}

/* A list can be long, so a job turns it into text. */
static void on_completed(int result, const struct error *error, void *context)
{
    struct api_request *request = context;

    if (result >= 0 && strcmp(request->method, "GET") == 0) {
        job_start(format_answer, deliver, request);
        return;
    }
    make_reply(request, result, error);
    deliver(request);
}

bool api_answer(struct api_request *request)
{
    struct error error;

    request->reply = (struct api_reply){.code = 200, .content_type = "application/json"};
    request->completion = (struct completion){on_completed, request};

    int result = dispatch(request, &error);

    request->daemon->requests += result == API_LATER;
    if (result != API_LATER)
        make_reply(request, result, &error);
    return result != API_LATER;
}
