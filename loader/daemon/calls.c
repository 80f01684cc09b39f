#include "loader/daemon/calls.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/json.h"
#include "loader/daemon/daemon.h"
#include "loader/report/signalling.h"
#include "loader/signalling/screen.h"
#include "loader/signalling/sip_listener.h"

int calls_open(struct daemon *daemon, struct error *error)
{
    TRY(dialogs_open(&daemon->dialogs, daemon->pins, !daemon->is_upf, clock_ms(), error));
    daemon->dialogs.pinholes.visit = sip_tell_media;
    daemon->dialogs.pinholes.context = &daemon->taps.tracker;
    return 0;
}

struct device_status calls_device_status(const struct daemon *daemon, const struct prefix *device)
{
    const struct policy *policy = daemon_policy(daemon);

    if (!daemon->is_upf)
        return (struct device_status){daemon->state.status.active,
                                      state_list(&daemon->state, policy)};

    const struct sessions *sessions = &daemon->subscribers.sessions;
    const struct holder *holder = addresses_holder(&sessions->addresses, device);

    return (struct device_status){
        sessions_is_off_at(sessions, device),
        list_choose(policy, holder ? &holder->session->settings.serving : &(struct network){""})};
}

static bool is_data_off(const struct prefix *device, void *context)
{
    return calls_device_status(context, device).is_off;
}

void calls_sweep(struct daemon *daemon)
{
    dialogs_sweep(&daemon->dialogs, is_data_off, daemon, clock_ms());
}

static bool is_listed(const struct dialog *dialog)
{
    return !dialog->state.attributes.is_ended &&
           dialog->state.attributes.service.kind != IMS_SECURITY;
}

static bool must_end(const struct daemon *daemon, const struct dialog *dialog)
{
    struct device_status status = calls_device_status(daemon, &dialog->state.attributes.device);

    return status.is_off && !dialog_is_exempt(daemon_policy(daemon), status.list, dialog);
}

static json_t *dialog_to_json(const struct daemon *daemon, const struct dialog *dialog)
{
    const struct dialog_attributes *attributes = &dialog->state.attributes;
    struct device_status status = calls_device_status(daemon, &attributes->device);
    bool exempt = dialog_is_exempt(daemon_policy(daemon), status.list, dialog);
    json_t *pinholes = json_array();

    vec_each (hole, &dialog->holes) {
        if (hole->closes_ms)
            continue;

        json_t *pinhole = json_object();

        pinhole_to_json(&attributes->service, &hole->wanted, pinhole);
        json_array_append_new(pinholes, pinhole);
    }
    return json_pack("{so ss ss? sb sb sb sb so}", "call_id", json_text(attributes->call_id),
                     "device", prefix_format(&attributes->device).text, "service",
                     names_of_request(&attributes->service, &attributes->own).at[0], "exempt",
                     exempt, "may_continue", exempt || !status.is_off, "emergency",
                     attributes->service.is_emergency, "confirmed", attributes->is_confirmed,
                     "pinholes", pinholes);
}

json_t *calls_list(const struct daemon *daemon, size_t most)
{
    json_t *list = json_array();

    cache_each (struct dialog, dialog, &daemon->dialogs.all)
        if (is_listed(dialog) && json_array_size(list) < most)
            json_array_append_new(list, dialog_to_json(daemon, dialog));
    return list;
}

json_t *calls_to_end(const struct daemon *daemon)
{
    json_t *list = json_array();

    cache_each (struct dialog, dialog, &daemon->dialogs.all)
        if (is_listed(dialog) && must_end(daemon, dialog))
            json_array_append_new(list, json_text(dialog->state.attributes.call_id));
    return list;
}

json_t *calls_count(const struct daemon *daemon)
{
    json_int_t dialogs = 0;
    json_int_t pinholes = 0;

    cache_each (struct dialog, dialog, &daemon->dialogs.all) {
        dialogs += is_listed(dialog);
        vec_each (hole, &dialog->holes)
            pinholes += is_listed(dialog) && !hole->closes_ms;
    }
    return json_pack("{sI sI sI}", "dialogs", dialogs, "pinholes", pinholes, "refused",
                     (json_int_t)daemon->dialogs.refused);
}

void calls_warn(const struct daemon *daemon, text_list *warnings)
{
    const struct dialogs *dialogs = &daemon->dialogs;

    if (dialogs->refused)
        text_list_add(warnings,
                      "%" PRIu64 " SIP messages found no room for their dialog, so it got no "
                      "pinhole (raise ims.max_dialogs or ims.max_dialogs_per_device)",
                      dialogs->refused);
    if (dialogs->pinholes.over_capacity)
        text_list_add(warnings, "%" PRIu64 " pinholes found no room (raise ims.max_dialogs)",
                      dialogs->pinholes.over_capacity);
    if (dialogs->pinholes.past_limit)
        text_list_add(warnings,
                      "%" PRIu64
                      " times, a pinhole stayed shut because its dialog had the limit of %d",
                      dialogs->pinholes.past_limit, DIALOG_MAX_PINHOLES);
}
