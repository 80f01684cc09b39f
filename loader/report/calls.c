#include "loader/report/calls.h"

#include <inttypes.h>

#include "base/json.h"
#include "loader/report/signalling.h"
#include "loader/signalling/screen.h"

json_t *call_to_json(const struct core *core, const struct dialog *dialog)
{
    if (!dialog->is_call)
        return NULL;

    const struct dialog_attributes *attributes = &dialog->state.attributes;
    struct device_status status = core->role->status_of(core, &attributes->device);
    bool exempt = dialog_is_exempt(core_policy(core), status.list, dialog);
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

json_t *calls_count(const struct dialogs *dialogs)
{
    return json_pack("{sI sI sI}", "dialogs", (json_int_t)dialogs->calls, "pinholes",
                     (json_int_t)dialogs->open_holes, "refused", (json_int_t)dialogs->refused);
}

void calls_warn(const struct dialogs *dialogs, struct expiry *expiry, text_list *warnings)
{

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
