#include "loader/daemon/api/session_routes.h"

#include <string.h>

#include "base/json.h"
#include "loader/core/upf/session_json.h"

#define PAGE_USUAL 1000
#define PAGE_MOST 10000

/* All that follows /v1/NAME/, slashes included. */
static const char *id_of(const struct api_request *request)
{
    return strchr(request->path + strlen("/v1/"), '/') + 1;
}

/* A bad session is no bad policy. */
static int as_request(int result)
{
    return result == -EINVAL ? -EBADMSG : result;
}

static json_t *holder_to_json(struct daemon *daemon, struct holder *holder)
{
    json_t *object = session_to_json(holder->session);

    if (!daemon_policy(daemon)->upf.session_counters)
        return object;
    addresses_fold(&daemon->subscribers.sessions.addresses, holder);
    json_object_set_new(object, "dropped",
                        json_pack("{sI sI}", "packets", (json_int_t)holder->dropped.packets,
                                  "bytes", (json_int_t)holder->dropped.bytes));
    return object;
}

int answer_session_get(struct daemon *daemon, const struct api_request *request, json_t **answer,
                       struct error *error)
{
    struct holder *holder = sessions_find(&daemon->subscribers.sessions, id_of(request));

    if (!holder)
        return fail(error, ENOENT, "no session \"%.128s\"", id_of(request));
    *answer = holder_to_json(daemon, holder);
    return 0;
}

static int change_one(struct daemon *daemon, struct upf_session *change, struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    size_t fault;

    vec_push(&changes, change);
    return as_request(subscribers_change(daemon, &changes, &fault, error));
}

/* `before` is NULL if the body must give all of the session. */
static int set(struct daemon *daemon, const struct api_request *request,
               const struct holder *before, json_t **answer, struct error *error)
{
    json_auto_t *body = NULL;
    struct session_form form;

    TRY(as_request(session_check_id(id_of(request), error)));
    TRY(api_read_object(request->body, &body, error));
    if (before)
        session_unpack(before->session, &form);
    else
        session_form_start(&form, id_of(request));
    TRY(as_request(before ? session_edit(&form, body, error) : session_read(&form, body, error)));
    TRY(change_one(daemon, session_pack(&form), error));
    return answer_session_get(daemon, request, answer, error);
}

int answer_session_put(struct daemon *daemon, const struct api_request *request, json_t **answer,
                       struct error *error)
{
    return set(daemon, request, NULL, answer, error);
}

int answer_session_patch(struct daemon *daemon, const struct api_request *request, json_t **answer,
                         struct error *error)
{
    return set(daemon, request, sessions_find(&daemon->subscribers.sessions, id_of(request)),
               answer, error);
}

int answer_session_delete(struct daemon *daemon, const struct api_request *request, json_t **answer,
                          struct error *error)
{
    TRY(answer_session_get(daemon, request, answer, error));
    return change_one(daemon, session_ended(id_of(request)), error);
}

int answer_session_list(struct daemon *daemon, const struct api_request *request, json_t **answer,
                        struct error *error)
{
    const struct sessions *sessions = &daemon->subscribers.sessions;
    CLEANUP(session_list_free) session_list page = {0};
    uint64_t limit = PAGE_USUAL;

    if (json_object_get(request->query, "limit") &&
        (!text_to_number(json_member(request->query, "limit"), PAGE_MOST, &limit) || !limit))
        return fail(error, EBADMSG, "\"limit\" needs a number from 1 to %d", PAGE_MOST);

    /* On a full disk the page lacks what could not be saved, and the status says so. */
    subscribers_save(daemon, &daemon->subscribers.failure);
    TRY(database_read(&daemon->subscribers.database, json_member(request->query, "after"),
                      limit + 1, &page, error));

    json_t *list = json_array();

    for (size_t i = 0; i < page.count && i < limit; i++) {
        struct holder *holder = sessions_find(sessions, page.at[i]->id);

        if (holder)
            json_array_append_new(list, holder_to_json(daemon, holder));
    }
    *answer = json_pack("{so ss? sI}", "sessions", list, "next",
                        page.count > limit ? page.at[limit - 1]->id : NULL, "total",
                        (json_int_t)sessions->holders.count);
    return 0;
}

struct import_reading {
    const byte_list *text;
    session_list *changes;
    line_list *lines;
    struct error *error;
    int result;
};

static void read_lines(void *context)
{
    struct import_reading *job = context;

    job->result =
        sessions_read_lines(job->text->at, job->text->count, job->changes, job->lines, job->error);
}

/* A large file takes seconds, and meanwhile new interfaces must still be gated. */
int answer_session_import(struct daemon *daemon, const struct api_request *request, json_t **answer,
                          struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    line_list lines = {0};
    struct import_reading job = {request->body, &changes, &lines, error, 0};

    read_lines(&job);

    int result = job.result;
    size_t fault = lines.count - 1;

    if (result == 0)
        result = subscribers_change(daemon, &changes, &fault, error);
    if (result == -EINVAL || result == -EDQUOT)
        error_prefix(error, "line %u", lines.at[fault]);
    *answer = json_pack("{sI sI}", "imported", (json_int_t)lines.count, "total",
                        (json_int_t)daemon->subscribers.sessions.holders.count);
    vec_free(&lines);
    return as_request(result);
}

static int read_settings(const struct api_request *request, int *active, struct network *serving,
                         bool *has_serving, struct error *error)
{
    json_auto_t *body = NULL;

    TRY(api_read_object(request->body, &body, error));

    const json_t *status = json_object_get(body, "status");
    const json_t *network = json_object_get(body, "serving");

    *has_serving = network != NULL;
    if (!json_object_size(body) ||
        json_object_size(body) !=
            (size_t)json_is_string(status) + (json_is_string(network) || json_is_null(network)))
        return fail(error, EINVAL,
                    "give \"status\", \"serving\" or both, as strings, and nothing else");
    if (status)
        TRY(*active = status_parse(json_string_value(status), error));
    return serving_parse(json_string_value(network), serving, error);
}

int answer_subscriber_patch(struct daemon *daemon, const struct api_request *request,
                            json_t **answer, struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    holder_list holders = {0};
    struct network serving;
    bool has_serving = false;
    int active = -1;
    size_t fault;

    TRY(as_request(read_settings(request, &active, &serving, &has_serving, error)));
    sessions_of_subscriber(&daemon->subscribers.sessions, id_of(request), &holders);
    if (!holders.count)
        return fail(error, ENOENT, "no session's id is \"%.128s/\" and a number", id_of(request));
    sessions_reset(&holders, active < 0 ? NULL : &(bool){active}, has_serving ? &serving : NULL,
                   &changes);

    int result = as_request(subscribers_change(daemon, &changes, &fault, error));
    json_t *list = json_array();

    vec_each (holder, &holders)
        json_array_append_new(list, holder_to_json(daemon, *holder));
    *answer = json_pack("{so}", "sessions", list);
    vec_free(&holders);
    return result;
}
