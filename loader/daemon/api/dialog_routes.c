#include "loader/daemon/api/dialog_routes.h"

#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "loader/report/calls.h"
#include "loader/signalling/screen.h"

#define SLICE 128

struct dialog_listing {
    struct api_request *request;
    struct task task;
    bool only_must_end;
    struct cache_walk walk;
    struct cache listed; /* the walk meets a dialog again that has had a message meanwhile */
};

struct listed_dialog {
    struct dialog_key key;
};

static int read_ends(const json_t *query, struct datagram *datagram, struct prefix *device,
                     struct error *error)
{
    const char *direction = json_member(query, "direction");
    const char *address = json_member(query, "device");
    bool is_uplink = strcmp(direction, "uplink") == 0;

    if (!is_uplink && strcmp(direction, "downlink") != 0)
        return fail(error, EBADMSG, "\"direction\" must be uplink (from the device) or downlink");
    if (prefix_parse(address, device, error) < 0 || !prefix_is_address(device))
        return fail(error, EBADMSG, "\"device\" needs the device's IP address, not \"%.80s\"",
                    address);
    datagram->direction = is_uplink ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
    (is_uplink ? &datagram->from : &datagram->to)->address = *device;
    return 0;
}

static json_t *screening_to_json(const struct screening *result, const struct sdp *sdp)
{
    const char *action = result->code ? "reject" : result->strip ? "strip" : "allow";
    json_t *answer = json_pack("{ss ss so?}", "action", action, "reason", result->reason, "service",
                               result->service ? json_text(result->service) : NULL);

    if (result->code)
        json_object_set_new(answer, "code", json_integer(result->code));
    if (result->strip)
        json_object_update_new(answer, json_pack("{s[] s[]}", "lines", "media"));
    for (uint8_t i = 0; i < sdp->count; i++) {
        if (!(result->strip >> i & 1))
            continue;
        json_array_append_new(json_object_get(answer, "lines"), json_integer(i));
        json_array_append_new(json_object_get(answer, "media"),
                              json_string(media_names[sdp->streams[i].kind]));
    }
    return answer;
}

int answer_sip(struct api_request *request, struct error *error)
{
    struct core *core = &request->daemon->core;

    struct datagram datagram = {.time_ms = clock_ms()};
    CLEANUP(sip_free) struct sip sip = {0};
    struct screening result;
    struct prefix device;

    TRY(read_ends(request->query, &datagram, &device, error));
    if (!sip_decode(reader_of(request->body->at, request->body->count), &sip))
        return fail(error, EBADMSG,
                    "the body is no SIP message (it needs a start line, Call-ID, CSeq and an "
                    "empty line after the headers)");

    struct device_status status = core->role->status_of(core, &device);

    screen_message(core_policy(core), status.is_off ? &status.list : NULL,
                   dialogs_find(&core->dialogs, &device, sip_dialog_id(&sip)), &sip,
                   datagram.direction == DIRECTION_UPLINK, &result);
    request->answer = screening_to_json(&result, &sip.sdp);

    /* A registration's ports belong to a P-CSCF, which only the tap sees. */
    if (!result.code && !sip_is(&sip, "REGISTER") &&
        !text_same(json_member(request->query, "learn"), "no"))
        dialogs_take(&core->dialogs, &sip, &datagram);
    return 0;
}

static void list_dialog(struct dialog_listing *listing, const struct dialog *dialog)
{
    const struct core *core = &listing->request->daemon->core;
    json_t *answer = listing->request->answer;
    bool must_end = call_must_end(core, dialog);
    bool is_new;

    if (!dialog->is_call || (listing->only_must_end && !must_end))
        return;
    cache_get(&listing->listed, &dialog->key, 0, &is_new);
    if (is_new && must_end)
        json_array_append_new(json_object_get(answer, "must_end"),
                              json_text(dialog->state.attributes.call_id));
    if (is_new && !listing->only_must_end)
        json_array_append_new(json_object_get(answer, "dialogs"), call_to_json(core, dialog));
}

static void free_listing(void *context)
{
    AUTO_FREE struct dialog_listing *listing = context;

    cache_free(&listing->listed);
}

static void list_slice(void *context)
{
    struct dialog_listing *listing = context;
    const struct dialog *dialog = NULL;

    for (size_t i = 0; i < SLICE && (dialog = cache_walk_next(&listing->walk)); i++)
        list_dialog(listing, dialog);
    if (dialog) {
        task_due_in(&listing->task, 0);
        return;
    }
    cache_walk_stop(&listing->walk);
    task_stop(&listing->task);
    complete(listing->request->completion, 0, NULL);
    job_start(free_listing, NULL, listing);
}

int answer_dialogs(struct api_request *request, struct error *error)
{
    const json_t *only = json_object_get(request->query, "only");

    if (only && strcmp(json_member(request->query, "only"), "must_end") != 0)
        return fail(error, EBADMSG, "\"only\" must be must_end");
    request->answer =
        only ? json_pack("{s[]}", "must_end") : json_pack("{s[] s[]}", "dialogs", "must_end");
    if (only && !request->daemon->core.role->is_any_off(&request->daemon->core))
        return 0;

    struct dialog_listing *listing = memory_zeroed(1, sizeof(*listing));

    listing->only_must_end = only;
    listing->request = request;
    listing->listed = CACHE_OF(struct listed_dialog, .limit = 0);
    cache_walk_start(&listing->walk, &request->daemon->core.dialogs.all);
    task_start(&listing->task, -1, list_slice, listing);
    task_due_in(&listing->task, 0);
    return API_LATER;
}
