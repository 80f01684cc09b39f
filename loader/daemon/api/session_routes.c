#include "loader/daemon/api/session_routes.h"

#include <string.h>

#include "base/json.h"
#include "loader/core/upf/session_json.h"
#include "loader/daemon/upf/import.h"

#define PAGE_USUAL 1000
#define PAGE_MOST 10000
#define PAGE_SLICE 256

struct session_listing {
    struct api_request *request;
    struct session_page page;
    struct task task;
    size_t next;
};

struct import_request {
    struct api_request *request;
    size_t count;
};

/* All that follows /v1/NAME/, slashes included. */
static const char *id_of(const struct api_request *request)
{
    return strchr(request->path + strlen("/v1/"), '/') + 1;
}

static struct sessions *sessions_of(const struct api_request *request)
{
    return &request->daemon->core.sessions;
}

static json_t *holder_to_json(struct sessions *sessions, struct holder *holder)
{
    json_t *object = session_to_json(holder->session);

    if (!sessions->addresses.policy->upf.session_counters)
        return object;
    addresses_fold(&sessions->addresses, holder);
    json_object_set_new(object, "dropped",
                        json_pack("{sI sI}", "packets", (json_int_t)holder->dropped.packets,
                                  "bytes", (json_int_t)holder->dropped.bytes));
    return object;
}

int answer_session_get(struct api_request *request, struct error *error)
{
    struct holder *holder = sessions_find(sessions_of(request), id_of(request));

    if (!holder)
        return fail(error, ENOENT, "no session \"%.128s\"", id_of(request));
    request->answer = holder_to_json(sessions_of(request), holder);
    return 0;
}

static int change_one(struct api_request *request, struct upf_session *change, unsigned fields,
                      struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    size_t fault;

    vec_push(&changes, change);
    TRY(session_store_change(&request->daemon->store, &changes, fields, request->completion, &fault,
                             error));
    return API_LATER;
}

/* A body with only a status and a network leaves the rest to an import that is under way. */
static unsigned fields_of(const json_t *body)
{
    bool has_status = json_object_get(body, "status");
    bool has_serving = json_object_get(body, "serving");

    if (json_object_size(body) != (size_t)has_status + has_serving)
        return SETS_ALL;
    return (has_status ? SETS_STATUS : 0U) | (has_serving ? SETS_SERVING : 0U);
}

/* `before` is NULL if the body must give all of the session. */
static int set(struct api_request *request, const struct holder *before, struct error *error)
{
    json_auto_t *body = NULL;
    struct session_form form;

    TRY(session_check_id(id_of(request), error));
    TRY(api_read_object(request->body, &body, error));
    if (before)
        session_unpack(before->session, &form);
    else
        session_form_start(&form, id_of(request));
    TRY(before ? session_edit(&form, body, error) : session_read(&form, body, error));
    TRY(change_one(request, session_pack(&form), before ? fields_of(body) : SETS_ALL, error));
    answer_session_get(request, error);
    return API_LATER;
}

int answer_session_put(struct api_request *request, struct error *error)
{
    return set(request, NULL, error);
}

int answer_session_patch(struct api_request *request, struct error *error)
{
    return set(request, sessions_find(sessions_of(request), id_of(request)), error);
}

int answer_session_delete(struct api_request *request, struct error *error)
{
    TRY(answer_session_get(request, error));
    return change_one(request, session_ended(id_of(request)), SETS_ALL, error);
}

static void end_listing(struct session_listing *listing, int result, const struct error *error)
{
    task_stop(&listing->task);
    complete(listing->request->completion, result, error);
    session_list_free(&listing->page.sessions);
    free(listing);
}

/* The database gives the order, and the sessions in force give the content. */
static void list_slice(void *context)
{
    struct session_listing *listing = context;
    struct sessions *sessions = sessions_of(listing->request);
    const session_list *page = &listing->page.sessions;
    size_t count = page->count < listing->page.most ? page->count : page->count - 1;
    json_t *answer = listing->request->answer;

    for (size_t i = 0; i < PAGE_SLICE && listing->next < count; i++) {
        struct holder *holder = sessions_find(sessions, page->at[listing->next++]->id);

        if (holder)
            json_array_append_new(json_object_get(answer, "sessions"),
                                  holder_to_json(sessions, holder));
    }
    if (listing->next < count) {
        task_due_in(&listing->task, 0);
        return;
    }
    json_object_update_new(answer, json_pack("{ss? sI}", "next",
                                             page->count > count ? page->at[count - 1]->id : NULL,
                                             "total", (json_int_t)sessions->holders.count));
    end_listing(listing, 0, NULL);
}

static void on_page(int result, const struct error *error, void *listing)
{
    if (result < 0)
        end_listing(listing, result, error);
    else
        list_slice(listing);
}

int answer_session_list(struct api_request *request, struct error *error)
{
    uint64_t limit = PAGE_USUAL;

    if (json_object_get(request->query, "limit") &&
        (!text_to_number(json_member(request->query, "limit"), PAGE_MOST, &limit) || !limit))
        return fail(error, EBADMSG, "\"limit\" needs a number from 1 to %d", PAGE_MOST);

    struct session_listing *listing = memory_zeroed(1, sizeof(*listing));

    request->answer = json_pack("{s[]}", "sessions");
    listing->request = request;
    listing->page = (struct session_page){.after = json_member(request->query, "after"),
                                          .most = (size_t)limit + 1,
                                          .completion = {on_page, listing}};
    task_start(&listing->task, -1, list_slice, listing);
    session_store_read(&request->daemon->store, &listing->page);
    return API_LATER;
}

static void count_imported(struct api_request *request, size_t count)
{
    request->answer = json_pack("{sI sI}", "imported", (json_int_t)count, "total",
                                (json_int_t)sessions_of(request)->holders.count);
}

static void on_imported(int result, const struct error *error, void *context)
{
    AUTO_FREE struct import_request *import = context;

    count_imported(import->request, import->count);
    complete(import->request->completion, result, error);
}

/* A small import is an ordinary change, which takes one commit. */
static int import_at_once(struct api_request *request, struct error *error)
{
    CLEANUP(session_list_free) session_list changes = {0};
    line_list lines = {0};
    int result =
        sessions_read_lines(request->body->at, request->body->count, &changes, &lines, error);
    size_t fault = lines.count - 1;

    if (result == 0)
        result = session_store_change(&request->daemon->store, &changes, SETS_ALL,
                                      request->completion, &fault, error);
    if (result == -EINVAL || result == -EDQUOT)
        error_prefix(error, "line %u", lines.at[fault]);
    count_imported(request, lines.count);
    vec_free(&lines);
    return result < 0 ? result : API_LATER;
}

int answer_session_import(struct api_request *request, struct error *error)
{
    if (request->body->count <= API_MAX_BODY)
        return import_at_once(request, error);

    struct import_request *import = memory_zeroed(1, sizeof(*import));

    import->request = request;
    import_start(&request->daemon->store, &request->daemon->tables, request->body, &import->count,
                 (struct completion){on_imported, import});
    return API_LATER;
}

static int read_settings(const struct api_request *request, struct session_settings *settings,
                         unsigned *fields, struct error *error)
{
    json_auto_t *body = NULL;
    int active = 0;

    TRY(api_read_object(request->body, &body, error));

    const json_t *status = json_object_get(body, "status");
    const json_t *network = json_object_get(body, "serving");

    if (!json_object_size(body) ||
        json_object_size(body) !=
            (size_t)json_is_string(status) + (json_is_string(network) || json_is_null(network)))
        return fail(error, EINVAL,
                    "give \"status\", \"serving\" or both, as strings, and nothing else");
    if (status)
        TRY(active = status_parse(json_string_value(status), error));
    settings->active = active;
    *fields = fields_of(body);
    return serving_parse(json_string_value(network), &settings->serving, error);
}

int answer_subscriber_patch(struct api_request *request, struct error *error)
{
    struct sessions *sessions = sessions_of(request);
    CLEANUP(session_list_free) session_list changes = {0};
    holder_list holders = {0};
    struct session_settings settings = {0};
    struct change_cause cause = {.origin = FROM_USER};
    size_t fault;

    TRY(read_settings(request, &settings, &cause.fields, error));
    sessions_of_subscriber(sessions, id_of(request), &holders);
    if (!holders.count)
        return fail(error, ENOENT, "no session's id is \"%.128s/\" and a number", id_of(request));
    sessions_reset(sessions, &holders, &settings, &cause, &changes);

    int result = session_store_change(&request->daemon->store, &changes, cause.fields,
                                      request->completion, &fault, error);
    json_t *list = json_array();

    vec_each (holder, &holders)
        json_array_append_new(list, holder_to_json(sessions, *holder));
    request->answer = json_pack("{so}", "sessions", list);
    vec_free(&holders);
    return result < 0 ? result : API_LATER;
}
