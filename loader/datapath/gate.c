#include "loader/datapath/gate.h"

#include <string.h>

#include "base/log.h"
#include "loader/datapath/coverage.h"

const struct attachment *gate_find_attachment(const struct gate *gate, int link_index)
{
    return by_index_find(&gate->attachments, link_index);
}

int gate_check(const struct instance *instance, const struct generation *generation,
               struct error *error)
{
    CLEANUP(links_free) link_list links = {0};

    TRY(links_read(&links, error));
    vec_each (link, &links) {
        struct attachment attachment = {.link = *link,
                                        .entry = coverage_entry(&generation->policy, &links, link)};

        if (attachment.entry)
            TRY(attachment_check(instance, &attachment, error));
    }
    return 0;
}

/* A modem is still a modem under a name that the policy does not know. `name` may be NULL. */
static const struct interface *former_entry(const struct gate *gate, const struct link *link,
                                            const char *name)
{
    const struct policy *policy = &gate->generation->policy;

    return name && !policy_find_interface(policy, link->name) ? coverage_entry_named(policy, name)
                                                              : NULL;
}

static const struct interface *renamed_entry(const struct gate *gate, const struct link *link)
{
    return former_entry(gate, link, renames_find(&gate->renames, link->index));
}

static const struct interface *device_entry(const struct gate *gate, const struct link *link)
{
    return former_entry(gate, link, devices_find(gate->devices, &gate->links, link));
}

/* A flowtable that has a bridge's port sends the bridge's flows straight to that port. */
static const struct interface *bridge_entry(const struct gate *gate, const struct link *link)
{
    const struct link *bridge = links_find(&gate->links, link->master);
    const struct interface *entry = bridge && text_list_has(&gate->flowtables.devices, link->name)
                                        ? former_entry(gate, link, bridge->name)
                                        : NULL;

    return entry && entry->job == JOB_EGRESS ? entry : NULL;
}

static const struct interface *inherited_entry(const struct gate *gate, const struct link *link)
{
    return link->channel_of
               ? coverage_entry_of_channel(&gate->generation->policy, &gate->links, link)
               : bridge_entry(gate, link);
}

static const struct interface *lan_entry(const struct gate *gate, const struct link *link)
{
    const struct interface *entry = policy_find_interface(&gate->generation->policy, link->name);

    return entry && entry->job == JOB_FEEDS ? entry : NULL;
}

void gate_set_generation(struct gate *gate, struct generation *generation)
{
    bool is_another = generation != gate->generation;
    size_t kept = 0;

    gate->generation = generation;
    gate->is_unsuited &= !is_another;
    vec_each (attachment, &gate->attachments) {
        attachment->entry = coverage_entry_named(&generation->policy, attachment->link.name);
        if (!attachment->entry)
            attachment->entry = renamed_entry(gate, &attachment->link);
        if (!attachment->entry)
            attachment->entry = device_entry(gate, &attachment->link);
        if (!attachment->entry)
            attachment->entry = inherited_entry(gate, &attachment->link);
        if (attachment->entry)
            gate->attachments.at[kept++] = *attachment;
    }
    gate->attachments.count = kept;
    kept = 0;
    vec_each (early_drop, &gate->early_drops) {
        early_drop->entry = lan_entry(gate, &early_drop->link);
        early_drop->is_outdated |= is_another;
        if (early_drop->entry)
            gate->early_drops.at[kept++] = *early_drop;
        else
            early_hook_close(&early_drop->held);
    }
    gate->early_drops.count = kept;
}

bool gate_lacks(const struct gate *gate, const struct link *link)
{
    const struct attachment *attachment = gate_find_attachment(gate, link->index);

    return attachment ? attachment_is_open(attachment)
                      : coverage_entry(&gate->generation->policy, &gate->links, link) != NULL;
}

static bool close_early_drop(struct gate *gate, int index)
{
    struct early_drop *early_drop = by_index_find(&gate->early_drops, index);

    if (early_drop)
        early_hook_close(&early_drop->held);
    return by_index_remove(&gate->early_drops, index);
}

static bool follow_early_drop(struct gate *gate, const struct link *link)
{
    const struct interface *entry = lan_entry(gate, link);

    if (!entry)
        return close_early_drop(gate, link->index);

    struct early_drop *early_drop = by_index_put(&gate->early_drops, link->index);
    bool has_changed = early_drop->entry != entry || !link_same(&early_drop->link, link);

    if (!early_drop->entry)
        early_drop->held = NO_EARLY_HOOK;
    early_drop->is_outdated |= early_drop->entry != entry;
    early_drop->link = *link;
    early_drop->entry = entry;
    return has_changed;
}

static void remove_others(const struct gate *gate, const struct link *link,
                          const struct attachment *keep)
{
    struct error error;
    int removed = attachment_remove(&gate->instance, link, keep, &error);

    if (removed < 0)
        log_line("warning: %s", error.message);
    else if (removed && !keep && !by_index_find(&gate->heard_links, link->index))
        log_line("%s: no longer gated", link->name);
}

static bool has_moved(const struct attachment *attachment, const struct attachment *before)
{
    return attachment->hook != before->hook || attachment->back_hook != before->back_hook ||
           attachment->listen_hook != before->listen_hook || attachment->entry != before->entry;
}

static void report(struct gate *gate, const struct attachment *attachment,
                   const struct attachment *before, bool was_missing)
{
    const char *name = attachment->link.name;

    if (before->hook && attachment->entry == before->entry &&
        (was_missing || attachment->hook != before->hook)) {
        gate->gaps++;
        log_line("warning: %s: another program removed the gate or got in front of it, and packets "
                 "may have left in the gap; %s",
                 name, attachment->hook ? "it is back" : "it is still open");
    } else if (attachment->hook && !before->hook && was_missing) {
        log_line("%s: gated at %s", name, hook_name(attachment->hook));
    }
    attachment_log_note(&attachment->note, &before->note);
    attachment_log_note(&attachment->listen_note, &before->listen_note);
}

static void follow_listener(const struct gate *gate, struct attachment *attachment,
                            const struct attachment *before)
{
    if (attachment_place_listener(&gate->instance, gate->generation, attachment) &&
        before->listen_hook && attachment->entry == before->entry)
        log_line("warning: %s: another program removed the listener or got in front of it, and SIP "
                 "or DNS may have been missed; it is back",
                 attachment->link.name);
}

static bool is_gone(const struct link *link)
{
    char name[IFNAMSIZ];

    return !if_indextoname((unsigned)link->index, name) && (errno == ENXIO || errno == ENODEV);
}

/* `before` is how this generation has gated the link until now. */
static bool attach(struct gate *gate, const struct link *link, const struct interface *entry,
                   bool is_inherited, const struct attachment *before)
{
    struct attachment attachment =
        before->entry == entry ? *before : (struct attachment){.entry = entry};

    attachment.link = *link;
    attachment.is_inherited = is_inherited;
    gate->instance.layering |=
        coverage_layering(&gate->generation->policy, &gate->links, link, entry);

    bool was_missing = attachment_place(&gate->instance, gate->generation, &attachment);
    bool is_open = attachment_is_open(&attachment);

    /* The kernel takes a link down before it says that the link is gone. That is no gap. */
    if (is_open && is_gone(link))
        return by_index_remove(&gate->attachments, link->index);
    follow_listener(gate, &attachment, before);
    if (!is_open && has_moved(&attachment, before))
        remove_others(gate, &attachment.link, &attachment);
    report(gate, &attachment, before, was_missing);

    bool has_changed = was_missing || has_moved(&attachment, before) ||
                       !link_same(link, &before->link) ||
                       strcmp(attachment.note.message, before->note.message) != 0;

    *by_index_put(&gate->attachments, link->index) = attachment;
    return has_changed;
}

/* A LAN is left out, and a cellular link is another instance's. */
static bool is_to_be_heard(const struct gate *gate, const struct link *link)
{
    const struct policy *policy = &gate->generation->policy;

    return by_index_find(&gate->resolver_links, link->index) &&
           policy_learns_on_other_links(policy) && !policy_find_interface(policy, link->name) &&
           link->framing != FRAMING_UNKNOWN && !link->is_loopback && !link->is_cellular &&
           !link->is_tunnel;
}

/* `may_have_ours` is whether the link may have programs of ours that are no listeners. */
static void follow_ungated(struct gate *gate, const struct link *link, bool may_have_ours)
{
    bool was_heard = by_index_find(&gate->heard_links, link->index);
    bool is_heard = is_to_be_heard(gate, link);

    if (was_heard ? !is_heard : may_have_ours)
        remove_others(gate, link, NULL);
    if (!is_heard) {
        by_index_remove(&gate->heard_links, link->index);
        return;
    }

    struct error *fault = &by_index_put(&gate->heard_links, link->index)->fault;

    if (attachment_listen_ungated(&gate->instance, gate->generation, link, fault) == 0)
        *fault = (struct error){0};
}

static bool follow_attachment(struct gate *gate, const struct link *link, bool afresh)
{
    static const struct attachment none;
    const struct policy *policy = &gate->generation->policy;
    const struct attachment *before = gate_find_attachment(gate, link->index);
    const struct interface *entry = coverage_entry_named(policy, link->name);

    if (entry) {
        renames_note(&gate->renames, link);
        if (!policy_is_upf(policy) && entry->job == JOB_EGRESS &&
            (link->device[0] || strcmp(entry->name, link->name) == 0))
            devices_note(gate->devices, &gate->links, link);
    } else if (before && !before->is_inherited) {
        entry = lan_entry(gate, link) ? NULL : before->entry;
    } else if (afresh) {
        /* An index may have passed to another link while no daemon ran, but our program has not. */
        entry = renamed_entry(gate, link);
        if (entry && !attachment_is_on(&gate->instance, link))
            entry = NULL;
    }
    if (!entry)
        entry = device_entry(gate, link);

    bool is_inherited = !entry;

    if (is_inherited)
        entry = inherited_entry(gate, link);
    if (entry && !coverage_is_by_channels(&gate->links, link)) {
        by_index_remove(&gate->heard_links, link->index);
        return attach(gate, link, entry, is_inherited, before && !afresh ? before : &none);
    }
    follow_ungated(gate, link, before || afresh);
    return by_index_remove(&gate->attachments, link->index);
}

static void forget_warnings(struct gate *gate, int index)
{
    struct link_warnings *warnings = by_index_find(&gate->warnings, index);

    if (warnings)
        text_list_free(&warnings->texts);
    by_index_remove(&gate->warnings, index);
}

/* A gate on the link below would judge other traffic too, so these are left to the owner. */
static void warn_of_flowtable(const struct gate *gate, const struct link *link,
                              const struct attachment *attachment, text_list *warnings)
{
    const text_list *names = &gate->flowtables.devices;
    const struct link *lower = links_find(&gate->links, link->lower);
    const struct attachment *bridge = gate_find_attachment(gate, link->master);
    bool is_vlan = attachment && lower && strcmp(link->kind, "vlan") == 0;

    if (is_vlan && text_list_has(names, lower->name) && !gate_find_attachment(gate, lower->index))
        text_list_add(warnings,
                      "%s: a flowtable has its parent %s, and can take flows round the gate (take "
                      "%s out of the flowtable, or gate it too)",
                      link->name, lower->name, lower->name);
    if (!attachment && bridge && bridge->entry->job == JOB_INGRESS &&
        text_list_has(names, link->name))
        text_list_add(warnings,
                      "%s: a flowtable has its port %s, and can take flows round the gate (take "
                      "%s out of the flowtable, or gate it too)",
                      bridge->link.name, link->name, link->name);
}

static void find_warnings(struct gate *gate, const struct link *link)
{
    const struct policy *policy = &gate->generation->policy;
    const struct attachment *attachment = gate_find_attachment(gate, link->index);
    text_list texts = {0};

    if (attachment && !attachment->is_inherited && !coverage_entry_named(policy, link->name))
        text_list_add(&texts,
                      "%s: it was renamed from \"%s\", and a reload or restart frees it "
                      "once another interface has that name, or the policy lacks it",
                      link->name, attachment->entry->name);
    if (attachment)
        attachment_warn(&gate->instance, attachment, &texts);
    else
        attachment_warn_of_none(&gate->instance, policy, &gate->links, link, &texts);
    warn_of_flowtable(gate, link, attachment, &texts);
    coverage_warn(policy, link, &texts);
    forget_warnings(gate, link->index);
    if (texts.count)
        by_index_put(&gate->warnings, link->index)->texts = texts;
}

/* An early drop goes first, because closing it may free the hook for an attachment. */
bool gate_follow_link(struct gate *gate, const struct link *link, bool afresh)
{
    if (gate->instance.only_taps)
        return false;

    bool has_changed = follow_early_drop(gate, link);

    has_changed |= follow_attachment(gate, link, afresh);
    find_warnings(gate, link);
    return has_changed;
}

bool gate_follow_next(struct gate *gate)
{
    struct error before = gate->next_fault;
    int result = generation_follow_next(gate->generation, &gate->next_fault);

    if (result == 0)
        gate->next_fault = (struct error){0};

    bool is_new = result == -EAGAIN && strcmp(before.message, gate->next_fault.message) != 0;

    if (result != -EAGAIN)
        attachment_log_note(&gate->next_fault, &before);
    gate->is_unsuited |= is_new;
    return is_new;
}

bool gate_is_outdated(const struct gate *gate)
{
    return gate->is_unsuited || gate->instance.layering & ~gate->generation->layering;
}

void gate_forget_link(struct gate *gate, int link_index)
{
    close_early_drop(gate, link_index);
    by_index_remove(&gate->heard_links, link_index);
    by_index_remove(&gate->attachments, link_index);
    forget_warnings(gate, link_index);
    renames_forget(&gate->renames, link_index);
}

int gate_verify(const struct gate *gate, struct error *error)
{
    if (!gate->has_links)
        return fail(error, EIO, "cannot list the interfaces");
    vec_each (attachment, &gate->attachments)
        if (attachment_is_open(attachment))
            return fail(error, EIO, "%s", attachment->note.message);
    return 0;
}

static void copy_texts(const text_list *texts, text_list *copies)
{
    vec_each (text, texts)
        vec_push(copies, text_copy(*text));
}

void gate_warn(const struct gate *gate, text_list *warnings)
{
    if (gate->instance.only_taps)
        return;
    vec_each (found, &gate->warnings)
        copy_texts(&found->texts, warnings);
    vec_each (heard, &gate->heard_links)
        if (heard->fault.message[0])
            text_list_add(
                warnings,
                "addresses that are resolved over a link without a gate are not learned: %s",
                heard->fault.message);
    if (!gate->attachments.count)
        text_list_add(warnings,
                      "no cellular interface of the policy is there; each is gated as it appears");
    copy_texts(&gate->flowtables.warnings, warnings);
    if (gate->next_fault.message[0])
        text_list_add(warnings, "%s", gate->next_fault.message);
}

void gate_close(struct gate *gate)
{
    vec_each (early_drop, &gate->early_drops)
        early_hook_close(&early_drop->held);
    vec_free(&gate->early_drops);
    vec_free(&gate->attachments);
    vec_free(&gate->resolver_links);
    vec_free(&gate->heard_links);
    vec_each (found, &gate->warnings)
        text_list_free(&found->texts);
    vec_free(&gate->warnings);
    flowtables_free(&gate->flowtables);
    renames_close(&gate->renames);
    links_free(&gate->links);
    lasting_maps_close(&gate->instance.maps);
}

int gate_remove(const struct instance *instance, struct error *error)
{
    CLEANUP(links_free) link_list links = {0};

    TRY(links_read(&links, error));
    int removed = 0;

    vec_each (link, &links) {
        int result = attachment_remove(instance, link, NULL, error);

        TRY(result);
        removed += result;
    }
    return removed;
}
