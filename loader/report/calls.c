#include "loader/report/calls.h"

#include <inttypes.h>

#include "base/json.h"
#include "loader/report/signalling.h"
#include "loader/signalling/screen.h"

bool call_must_end(const struct core *core, const struct dialog *dialog)
{
    struct device_status status = core->role->status_of(core, &dialog->state.attributes.device);

    return status.is_off && !dialog_is_exempt(core_policy(core), status.list, dialog);
}

json_t *call_to_json(const struct core *core, const struct dialog *dialog)
{
    if (!dialog->is_call)
        return NULL;

    const struct dialog_attributes *attributes = &dialog->state.attributes;
    struct device_status status = core->role->status_of(core, &attributes->device);
    bool exempt = dialog_is_exempt(core_policy(core), status.list, dialog);
    struct service_names names =
        attributes->service.kind == IMS_MMTEL && dialog_has_video(&dialog->state)
            ? names_of_stream(&attributes->service, MEDIA_VIDEO, true)
            : names_of_request(&attributes->service, NULL);
    json_t *pinholes = json_array();

    vec_each (hole, &dialog->holes) {
        if (hole->closes_ms || pinhole_is_inbound(&hole->wanted.pinhole))
            continue;

        json_t *pinhole = json_object();

        pinhole_to_json(&attributes->service, &hole->wanted, pinhole);
        json_array_append_new(pinholes, pinhole);
    }
    return json_pack("{so ss ss? sb sb sb sb so}", "call_id", json_text(attributes->call_id),
                     "device", prefix_format(&attributes->device).text, "service", names.at[0],
                     "exempt", exempt, "may_continue", exempt || !status.is_off, "emergency",
                     attributes->service.is_emergency, "confirmed", attributes->is_confirmed,
                     "pinholes", pinholes);
}

json_t *calls_list(const struct core *core, size_t most)
{
    json_t *list = json_array();
    size_t wanted = core->dialogs.calls < most ? core->dialogs.calls : most;

    for (const struct dialog *dialog = cache_oldest(&core->dialogs.all);
         json_array_size(list) < wanted; dialog = cache_newer(dialog))
        if (dialog->is_call)
            json_array_append_new(list, call_to_json(core, dialog));
    return list;
}

static const struct {
    const char *name;
    const char *why;
} sdp_faults[SDP_FAULT_COUNT] = {
    [SDP_FAULT_ENCODING] = {"encoding",
                            "a body that is not sound deflate or gzip of up to 65535 bytes"},
    [SDP_FAULT_NO_STREAMS] = {"no_media", "SDP with no media line"},
    [SDP_FAULT_ADDRESS] = {"no_address", "SDP with no address that can be read"},
    [SDP_FAULT_HOST] = {"unknown_host", "SDP with a host name whose address was not learned (name "
                                        "it as a \"host\" in the policy)"},
    [SDP_FAULT_STREAMS] = {"many_streams", "SDP past the limit of 8 media lines"},
    [SDP_FAULT_CANDIDATES] = {"many_candidates", "SDP past the limit of 24 ICE candidates"},
};

json_t *calls_count(const struct dialogs *dialogs)
{
    json_t *faults = json_object();

    for (size_t i = 0; i < SDP_FAULT_COUNT; i++)
        json_object_set_new(faults, sdp_faults[i].name,
                            json_integer((json_int_t)dialogs->sdp_faults[i]));
    return json_pack("{sI sI sI sI so}", "dialogs", (json_int_t)dialogs->calls, "pinholes",
                     (json_int_t)dialogs->open_holes, "refused", (json_int_t)dialogs->refused,
                     "ciphered", (json_int_t)dialogs->ciphered.count, "sdp_faults", faults);
}

json_t *calls_list_ims_media(const struct core *core, size_t most)
{
    const struct policy *policy = core_policy(core);
    CLEANUP(text_list_free) text_list devices = {0};
    json_t *list = json_array();
    size_t looked = 0;

    cache_each (struct dialog_key, key, &core->dialogs.ciphered) {
        const struct dialog *dialog = cache_find(&core->dialogs.all, key);
        const struct prefix *device = &dialog->state.attributes.device;

        if (!policy_ims_dnn(policy) || looked++ == most)
            break;
        if (text_list_has(&devices, prefix_format(device).text) ||
            (core->role->has_sessions &&
             !text_same(addresses_dnn(&core->sessions.addresses, device), IMS_DNN)))
            continue;
        text_list_add(&devices, "%s", prefix_format(device).text);
        json_array_append_new(list, json_string(prefix_format(device).text));
    }
    return list;
}

void calls_warn(const struct dialogs *dialogs, struct expiry *expiry, text_list *warnings)
{
    for (size_t i = 0; i < SDP_FAULT_COUNT; i++)
        if (count_is_recent(expiry, &dialogs->sdp_faults[i]))
            text_list_add(
                warnings,
                "%" PRIu64
                " messages from the P-CSCF left some media without a pinhole, since they had %s",
                dialogs->sdp_faults[i], sdp_faults[i].why);
    if (count_is_recent(expiry, &dialogs->refused))
        text_list_add(warnings,
                      "%" PRIu64 " SIP messages found no room for their dialog, so it got no "
                      "pinhole (raise ims.max_dialogs or ims.max_dialogs_per_device)",
                      dialogs->refused);
    if (count_is_recent(expiry, &dialogs->pinholes.over_capacity))
        text_list_add(warnings, "%" PRIu64 " pinholes found no room (raise ims.max_dialogs)",
                      dialogs->pinholes.over_capacity);
    if (count_is_recent(expiry, &dialogs->pinholes.past_limit))
        text_list_add(warnings,
                      "%" PRIu64
                      " times, a pinhole stayed shut because its dialog had the limit of %d",
                      dialogs->pinholes.past_limit, DIALOG_MAX_PINHOLES);
}
