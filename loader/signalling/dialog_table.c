#include "loader/signalling/dialog_table.h"

#include <search.h>
#include <string.h>

#define MOST_SPARED 1024

struct owner {
    struct prefix key;
    dialog_list dialogs;
};

struct spare {
    struct dialog_key key;
};

void dialog_table_init(struct dialogs *dialogs)
{
    dialogs->spare = CACHE_OF(struct spare, .limit = 0);
    dialogs->ciphered = CACHE_OF(struct spare, .limit = 0);
}

void dialog_table_free(struct dialogs *dialogs)
{
    cache_free(&dialogs->spare);
    cache_free(&dialogs->ciphered);
}

/* Devices never overlap, so they have an order; a shorter prefix equals each device in it. */
static int compare_devices(const void *prefix, const void *owner)
{
    const struct prefix *a = prefix;
    const struct prefix *b = owner;

    if (a->ipv6 != b->ipv6)
        return ORDER(a->ipv6, b->ipv6);
    return prefix_contains(a, b) ? 0 : memcmp(a->bytes, b->bytes, sizeof(a->bytes));
}

static struct owner *find_owner(const struct dialogs *dialogs, const struct prefix *prefix)
{
    struct prefix key = prefix->length > 64 ? device_key(prefix) : *prefix;
    struct owner **found = tfind(&key, &dialogs->devices, compare_devices);

    return found ? *found : NULL;
}

/* Whatever length a stored dialog gives its device, the tree holds only whole devices. */
static struct prefix whole_device(struct prefix address)
{
    address.length = address.ipv6 ? 128 : 32;
    return device_key(&address);
}

void dialog_table_enter(struct dialogs *dialogs, struct dialog *dialog, const struct prefix *device)
{
    struct prefix key = whole_device(*device);
    struct owner *owner = find_owner(dialogs, &key);

    if (!owner) {
        owner = memory_copy(&(struct owner){.key = key}, sizeof(*owner));
        tsearch(owner, &dialogs->devices, compare_devices);
    }
    vec_push(&owner->dialogs, dialog);
    dialog->serial = ++dialogs->last_serial;
}

static void recount(struct dialogs *dialogs, struct dialog *dialog, bool is_call)
{
    dialogs->calls -= dialog->is_call;
    dialogs->open_holes -= dialog->open_holes;
    dialog->is_call = is_call;
    dialog->open_holes = 0;
    vec_each (hole, &dialog->holes)
        if (is_call && !hole->closes_ms && !pinhole_is_inbound(&hole->wanted.pinhole))
            dialog->open_holes++;
    dialogs->calls += is_call;
    dialogs->open_holes += dialog->open_holes;
}

static int compare_due(const void *first, const void *second)
{
    const struct dialog *a = first;
    const struct dialog *b = second;

    return a->due_ms == b->due_ms ? ORDER(a->serial, b->serial) : ORDER(a->due_ms, b->due_ms);
}

void dialog_table_schedule(struct dialogs *dialogs, struct dialog *dialog, uint64_t due_ms)
{
    if (dialog->due_ms)
        tdelete(dialog, &dialogs->schedule, compare_due);
    dialog->due_ms = due_ms;
    if (due_ms)
        tsearch(dialog, &dialogs->schedule, compare_due);
}

/* A search for something that is less than all ends at the least. */
static int note_and_go_left(const void *last, const void *dialog)
{
    *(const void **)last = dialog;
    return -1;
}

struct dialog *dialog_table_first_due(const struct dialogs *dialogs)
{
    void *first = NULL;

    tfind(&first, &dialogs->schedule, note_and_go_left);
    return first;
}

void dialog_table_leave(struct dialogs *dialogs, struct dialog *dialog)
{
    struct prefix device = whole_device(dialog->state.attributes.device);
    struct owner *owner = find_owner(dialogs, &device);

    for (size_t i = 0; owner && i < owner->dialogs.count; i++)
        if (owner->dialogs.at[i] == dialog)
            owner->dialogs.at[i] = owner->dialogs.at[--owner->dialogs.count];
    if (owner && !owner->dialogs.count) {
        vec_free(&owner->dialogs);
        tdelete(owner, &dialogs->devices, compare_devices);
        free(owner);
    }
    recount(dialogs, dialog, false);
    dialogs->agreements -= dialog->is_agreement;
    cache_remove(&dialogs->ciphered, cache_find(&dialogs->ciphered, &dialog->key));
    dialog_table_schedule(dialogs, dialog, 0);
    cache_remove(&dialogs->spare, cache_find(&dialogs->spare, &dialog->key));
}

static bool is_spare(const struct dialog *dialog)
{
    const struct dialog_attributes *attributes = &dialog->state.attributes;

    return attributes->is_ended || dialog->is_dormant || !attributes->is_heard;
}

void dialog_table_update(struct dialogs *dialogs, struct dialog *dialog)
{
    const struct dialog_attributes *attributes = &dialog->state.attributes;

    recount(dialogs, dialog, !attributes->is_ended && !is_association(dialog));
    dialogs->agreements -= dialog->is_agreement;
    dialog->is_agreement = attributes->service.kind == IMS_SECURITY;
    dialogs->agreements += dialog->is_agreement;
    if (attributes->service.kind == IMS_CIPHERED && !attributes->is_ended)
        cache_get(&dialogs->ciphered, &dialog->key, 0, NULL);
    else if (dialogs->ciphered.count)
        cache_remove(&dialogs->ciphered, cache_find(&dialogs->ciphered, &dialog->key));
    if (is_spare(dialog))
        cache_get(&dialogs->spare, &dialog->key, 0, NULL);
    else
        cache_remove(&dialogs->spare, cache_find(&dialogs->spare, &dialog->key));
}

const dialog_list *dialog_table_within(const struct dialogs *dialogs, const struct prefix *prefix)
{
    static const dialog_list none;
    const struct owner *owner = find_owner(dialogs, prefix);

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

        if (is_association(dialog) ||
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
        if (dialogs->all.count - dialogs->ciphered.count < limit)
            break;

        struct dialog *dialog = cache_find(&dialogs->all, &spare->key);

        if (urgent_too || !is_urgent(dialog))
            evict(dialogs, dialog);
    }
    return dialogs->all.count - dialogs->ciphered.count < limit;
}

static size_t limit_of(const struct dialogs *dialogs)
{
    const struct policy *policy = dialogs_policy(dialogs);

    return policy ? policy->ims.max_dialogs : POLICY_MAX_DIALOGS;
}

/* A call in progress never makes room. An emergency call has room of its own. */
static bool admit_call(struct dialogs *dialogs, const struct prefix *device, bool is_emergency)
{
    const struct policy *policy = dialogs_policy(dialogs);
    size_t reserve = is_emergency ? EMERGENCY_DIALOGS : 0;
    size_t own = (policy ? policy->ims.max_dialogs_per_device : POLICY_MAX_DIALOGS) + reserve;
    size_t all = limit_of(dialogs) + reserve;
    const dialog_list *list = dialog_table_within(dialogs, device);

    return (list->count < own || evict_among(dialogs, list, own, is_emergency)) &&
           (shrink(dialogs, all, false) || (is_emergency && shrink(dialogs, all, true)));
}

/* Inside ESP they pass anyway, so they never take more than half of the room from calls. */
static bool admit_agreement(struct dialogs *dialogs)
{
    return dialogs->agreements < limit_of(dialogs) / 2 && shrink(dialogs, limit_of(dialogs), false);
}

/*
 * Associations with a cipher have a limit of their own, and always get in. The one that has been
 * quiet for longest goes, unless it has had media; a call's next packet of SIP brings it back.
 */
static void admit_ciphered(struct dialogs *dialogs)
{
    for (size_t spared = 0; dialogs->ciphered.count >= limit_of(dialogs);) {
        struct spare *oldest = cache_oldest(&dialogs->ciphered);
        struct dialog *dialog = cache_find(&dialogs->all, &oldest->key);

        if (spared++ < MOST_SPARED && pinholes_take_use(&dialogs->pinholes, &dialog->holes))
            cache_touch(&dialogs->ciphered, oldest, 0);
        else
            evict(dialogs, dialog);
    }
}

bool dialog_table_admit(struct dialogs *dialogs, const struct prefix *device,
                        const struct ims_service *service)
{
    if (service->kind == IMS_CIPHERED)
        admit_ciphered(dialogs);
    return service->kind == IMS_CIPHERED ||
           (service->kind == IMS_SECURITY ? admit_agreement(dialogs)
                                          : admit_call(dialogs, device, service->is_emergency));
}
