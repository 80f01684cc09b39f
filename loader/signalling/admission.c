#include "loader/signalling/admission.h"

struct owner {
    struct prefix key;
    dialog_list dialogs;
};

struct spare {
    struct dialog_key key;
};

void admission_init(struct dialogs *dialogs)
{
    dialogs->spare = CACHE_OF(struct spare, .limit = 0);
    dialogs->devices = CACHE_OF(struct owner, .limit = 0);
}

void admission_free(struct dialogs *dialogs)
{
    cache_free(&dialogs->spare);
    cache_free(&dialogs->devices);
}

void admission_enter(struct dialogs *dialogs, struct dialog *dialog, const struct prefix *device)
{
    struct prefix key = device_key(device);
    struct owner *owner = cache_get(&dialogs->devices, &key, 0, NULL);

    vec_push(&owner->dialogs, dialog);
}

void admission_leave(struct dialogs *dialogs, const struct dialog *dialog)
{
    struct prefix device = device_key(&dialog->state.attributes.device);
    struct owner *owner = cache_find(&dialogs->devices, &device);

    for (size_t i = 0; owner && i < owner->dialogs.count; i++)
        if (owner->dialogs.at[i] == dialog)
            owner->dialogs.at[i] = owner->dialogs.at[--owner->dialogs.count];
    if (owner && !owner->dialogs.count) {
        vec_free(&owner->dialogs);
        cache_remove(&dialogs->devices, owner);
    }
    cache_remove(&dialogs->spare, cache_find(&dialogs->spare, &dialog->key));
}

static bool is_spare(const struct dialog *dialog)
{
    const struct dialog_attributes *attributes = &dialog->state.attributes;

    return attributes->is_ended || dialog->is_dormant || !attributes->is_heard;
}

void admission_update(struct dialogs *dialogs, const struct dialog *dialog)
{
    if (is_spare(dialog))
        cache_get(&dialogs->spare, &dialog->key, 0, NULL);
    else
        cache_remove(&dialogs->spare, cache_find(&dialogs->spare, &dialog->key));
}

const dialog_list *admission_dialogs_of(const struct dialogs *dialogs, const struct prefix *device)
{
    static const dialog_list none;
    struct prefix key = device_key(device);
    const struct owner *owner = cache_find(&dialogs->devices, &key);

    return owner ? &owner->dialogs : &none;
}

/* No time-out will end it now, so its end is told. A dormant one may be in use at another node. */
static void evict(struct dialogs *dialogs, struct dialog *dialog)
{
    if (dialogs->on_change && !dialog->state.attributes.is_ended && !dialog->is_dormant)
        dialogs->on_change(&dialog->key, true, dialogs->context);
    cache_remove(&dialogs->all, dialog);
}

static bool is_urgent(const struct dialog *dialog)
{
    return dialog->state.attributes.service.is_emergency && !dialog->state.attributes.is_ended;
}

/* An emergency call that the network has not answered yet goes last, and only for another. */
static bool evict_among(struct dialogs *dialogs, const dialog_list *own, size_t limit,
                        bool is_emergency)
{
    struct dialog *chosen = NULL;
    size_t count = 0;

    vec_each (each, own) {
        struct dialog *dialog = *each;

        if (is_agreement(dialog) ||
            (dialog->state.attributes.service.is_emergency && !is_emergency))
            continue;

        int order = chosen ? ORDER(is_urgent(dialog), is_urgent(chosen)) : -1;

        count++;
        if (is_spare(dialog) && (order < 0 || (!order && dialog->message_ms < chosen->message_ms)))
            chosen = dialog;
    }
    if (count < limit)
        return true;
    if (chosen)
        evict(dialogs, chosen);
    return chosen;
}

/* Drops spare dialogs, the oldest first, until there are fewer than the limit. */
static bool shrink(struct dialogs *dialogs, size_t limit, bool urgent_too)
{
    cache_each (struct spare, spare, &dialogs->spare) {
        if (dialogs->all.count < limit)
            break;

        struct dialog *dialog = cache_find(&dialogs->all, &spare->key);

        if (urgent_too || !is_urgent(dialog))
            evict(dialogs, dialog);
    }
    return dialogs->all.count < limit;
}

static size_t limit_of(const struct dialogs *dialogs)
{
    const struct policy *policy = dialogs->pinholes.policy;

    return policy ? policy->ims.max_dialogs : POLICY_MAX_DIALOGS;
}

/* A call in progress never makes room. An emergency call has room of its own. */
bool admit_dialog(struct dialogs *dialogs, const struct prefix *device, bool is_emergency)
{
    const struct policy *policy = dialogs->pinholes.policy;
    size_t reserve = is_emergency ? EMERGENCY_DIALOGS : 0;
    size_t own = (policy ? policy->ims.max_dialogs_per_device : POLICY_MAX_DIALOGS) + reserve;
    size_t all = limit_of(dialogs) + reserve;
    const dialog_list *list = admission_dialogs_of(dialogs, device);

    return (list->count < own || evict_among(dialogs, list, own, is_emergency)) &&
           (shrink(dialogs, all, false) || (is_emergency && shrink(dialogs, all, true)));
}

/* Inside ESP they pass anyway, so they never take more than half of the room from calls. */
bool admit_agreement(struct dialogs *dialogs)
{
    return dialogs->agreements < limit_of(dialogs) / 2 && shrink(dialogs, limit_of(dialogs), false);
}
