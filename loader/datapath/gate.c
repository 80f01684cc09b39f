#include "loader/datapath/gate.h"

#include <fnmatch.h>
#include <string.h>

#include "base/log.h"
#include "loader/datapath/offload.h"

static const struct interface *judging_entry(const struct policy *policy, const struct link *link)
{
    const struct interface *entry = policy_find_interface(policy, link->name);

    return entry && entry->job != JOB_FEEDS ? entry : NULL;
}

/* A channel of the multiplexed modem; with a policy, one that the policy leaves out. */
static const struct link *find_channel(const link_list *links, const struct link *parent,
                                       const struct policy *policy)
{
    vec_each (link, links)
        if (link_is_channel_of(link, parent) && !(policy && judging_entry(policy, link)))
            return link;
    return NULL;
}

/* A multiplexed modem's own interface needs no attachment once all of its channels have one. */
static bool is_covered_by_channels(const struct policy *policy, const link_list *links,
                                   const struct link *link)
{
    return find_channel(links, link, NULL) && !find_channel(links, link, policy);
}

const struct interface *gate_entry_for(const struct policy *policy, const link_list *links,
                                       const struct link *link)
{
    return is_covered_by_channels(policy, links, link) ? NULL : judging_entry(policy, link);
}

int gate_check(const struct gate *gate, const struct generation *generation, struct error *error)
{
    CLEANUP(links_free) link_list links = {0};

    TRY(links_read(&links, error));
    vec_each (link, &links) {
        struct attachment attachment = {.link = *link,
                                        .entry = gate_entry_for(&generation->policy, &links, link)};

        if (attachment.entry)
            TRY(attachment_check(&gate->instance, &attachment, error));
    }
    return 0;
}

static const struct attachment *find_attachment(const struct gate *gate, int index)
{
    vec_each (attachment, &gate->attachments)
        if (attachment->link.index == index)
            return attachment;
    return NULL;
}

static void log_note(const struct error *note, const struct error *before)
{
    if (note->message[0] && strcmp(note->message, before->message) != 0)
        log_line("warning: %s", note->message);
}

static void remove_others(const struct gate *gate, const struct link *link,
                          const struct attachment *keep)
{
    struct error error;
    int removed = attachment_remove(&gate->instance, link, keep, &error);

    if (removed < 0)
        log_line("warning: %s", error.message);
    else if (removed && !keep)
        log_line("%s: no longer gated", link->name);
}

/* `before` is how the link was judged by this generation until now. */
static struct attachment attachment_link(struct gate *gate, const struct link *link,
                                         const struct interface *entry,
                                         const struct attachment *before)
{
    struct attachment attachment =
        before->entry == entry ? *before : (struct attachment){.entry = entry};

    attachment.link = *link;

    bool was_missing = attachment_place(&gate->instance, gate->generation, &attachment);

    if (!attachment_is_open(&attachment) &&
        (attachment.hook != before->hook || attachment.back_hook != before->back_hook ||
         entry != before->entry))
        remove_others(gate, link, &attachment);
    if (before->hook && entry == before->entry &&
        (was_missing || attachment.hook != before->hook)) {
        gate->gaps++;
        log_line("warning: %s: another program removed the gate, and packets may have left in the "
                 "gap; %s",
                 link->name, attachment.hook ? "it is back" : "it is still open");
    } else if (attachment.hook && !before->hook && was_missing) {
        log_line("%s: gated at %s", link->name, hook_name(attachment.hook));
    }
    log_note(&attachment.note, &before->note);
    return attachment;
}

/* An index may have passed to another link while no daemon ran, but our program has not. */
static const struct interface *former_entry(const struct gate *gate, const struct link *link)
{
    const char *name = renames_find(&gate->renames, &gate->links, link->index);
    const struct interface *entry =
        name ? policy_find_interface(&gate->generation->policy, name) : NULL;

    return entry && entry->job != JOB_FEEDS && attachment_is_on(&gate->instance, link) ? entry
                                                                                       : NULL;
}

/* With `sweep`, also looks for programs of an earlier generation on links that need none. */
static void place_attachments(struct gate *gate, bool sweep)
{
    static const struct attachment none;
    const struct policy *policy = &gate->generation->policy;
    __typeof__(gate->attachments) attachments = {0};

    vec_each (link, &gate->links) {
        const struct attachment *before = find_attachment(gate, link->index);
        const struct interface *entry = judging_entry(policy, link);

        /* A modem is still a modem under a name that the policy does not know. */
        if (entry)
            renames_note(&gate->renames, link);
        else if ((before || sweep) && !policy_find_interface(policy, link->name))
            entry = before ? before->entry : former_entry(gate, link);
        if (entry && !is_covered_by_channels(policy, &gate->links, link))
            vec_push(&attachments, attachment_link(gate, link, entry, before ? before : &none));
        else if (before)
            remove_others(gate, link, NULL);
    }
    vec_free(&gate->attachments);
    gate->attachments = attachments;
    vec_each (link, &gate->links)
        if (sweep && !find_attachment(gate, link->index))
            remove_others(gate, link, NULL);
}

/* Closes the early drops that are no longer wanted, which frees their hook for an attachment. */
static void sort_early_drops(struct gate *gate)
{
    __typeof__(gate->early_drops) wanted = {0};

    vec_each (link, &gate->links) {
        const struct interface *entry =
            policy_find_interface(&gate->generation->policy, link->name);
        struct early_drop early_drop = early_drop_new(link);

        if (!entry || entry->job != JOB_FEEDS)
            continue;
        vec_each (old, &gate->early_drops) {
            if (old->link.index == link->index) {
                early_drop = *old;
                *old = early_drop_new(link);
            }
        }
        early_drop.link = *link;
        early_drop.entry = entry;
        vec_push(&wanted, early_drop);
    }
    vec_each (old, &gate->early_drops)
        early_drop_close(old);
    vec_free(&gate->early_drops);
    gate->early_drops = wanted;
}

static void follow_links(struct gate *gate, bool sweep)
{
    link_list links = {0};
    struct error error;

    if (links_read(&links, &error) == 0) {
        links_free(&gate->links);
        gate->links = links;
        renames_prune(&gate->renames, &links);
    } else {
        links_free(&links);
        log_line("warning: %s", error.message);
    }
    sort_early_drops(gate);
    place_attachments(gate, sweep);
}

void gate_follow_links(struct gate *gate)
{
    follow_links(gate, false);
}

void gate_pause_early_drops(const struct gate *gate)
{
    vec_each (early_drop, &gate->early_drops)
        early_drop_pause(early_drop);
}

void gate_follow_routes(struct gate *gate)
{
    vec_each (early_drop, &gate->early_drops) {
        const struct interface *fed =
            policy_fed_interface(&gate->generation->policy, early_drop->entry);
        struct error before = early_drop->note;
        VEC(int) gated = {0};

        vec_each (attachment, &gate->attachments)
            if (attachment->entry == fed &&
                fnmatch(early_drop->entry->feeds, attachment->link.name, 0) == 0)
                vec_push(&gated, attachment->link.index);
        early_drop_refresh(&gate->instance, gate->generation, &gate->links, gated.at, gated.count,
                           early_drop);
        log_note(&early_drop->note, &before);
        vec_free(&gated);
    }
}

void gate_install(struct gate *gate, struct generation *generation, uint32_t list)
{
    struct generation *old = gate->generation;

    gate_pause_early_drops(gate);
    vec_each (early_drop, &gate->early_drops)
        early_drop->config = (struct gate_config){0};
    gate->attachments.count = 0;
    gate->generation = generation;
    gate_switch(gate, list);
    follow_links(gate, true);
    gate_follow_routes(gate);
    generation_free(&old);
}

void gate_switch(const struct gate *gate, uint32_t list)
{
    tables_map_set_word(&gate->generation->map, list);
}

int gate_verify(const struct gate *gate, struct error *error)
{
    if (!gate->links.count)
        return fail(error, EIO, "cannot list the interfaces");
    vec_each (attachment, &gate->attachments)
        if (attachment_is_open(attachment))
            return fail(error, EIO, "%s", attachment->note.message);
    return 0;
}

void gate_warn_of_names(const struct policy *policy, const link_list *links, text_list *warnings)
{
    vec_each (entry, &policy->interfaces)
        vec_each (link, links)
            if (fnmatch(entry->name, link->name, FNM_CASEFOLD) == 0 &&
                !policy_find_interface(policy, link->name))
                text_list_add(warnings,
                              "%s: it is not gated, because \"%s\" differs in letter case (correct "
                              "the policy)",
                              link->name, entry->name);
    vec_each (link, links) {
        const struct link *channel =
            judging_entry(policy, link) ? find_channel(links, link, policy) : NULL;

        if (channel)
            text_list_add(warnings,
                          "%s: it carries the QMAP frames of %s, not IP, so even exempt traffic is "
                          "dropped while mobile data is off (name the channels instead, like "
                          "\"%.*s*\")",
                          link->name, channel->name, (int)strcspn(channel->name, "0123456789"),
                          channel->name);
    }
}

void gate_warn(const struct gate *gate, text_list *warnings)
{
    const struct policy *policy = &gate->generation->policy;

    vec_each (attachment, &gate->attachments) {
        if (!judging_entry(policy, &attachment->link))
            text_list_add(warnings,
                          "%s: it was renamed from \"%s\", and a reload or restart frees it "
                          "once another interface has that name, or the policy lacks it",
                          attachment->link.name, attachment->entry->name);
        if (attachment_is_open(attachment))
            text_list_add(warnings, "not gated: %s", attachment->note.message);
        attachment_warn(&gate->instance, attachment, warnings);
    }
    if (!gate->attachments.count)
        text_list_add(warnings,
                      "no cellular interface of the policy is there; each is gated as it appears");
    gate_warn_of_names(policy, &gate->links, warnings);
    offload_warn(warnings);
}

void gate_close(struct gate *gate)
{
    vec_each (early_drop, &gate->early_drops)
        early_drop_close(early_drop);
    vec_free(&gate->early_drops);
    vec_free(&gate->attachments);
    renames_close(&gate->renames);
    links_free(&gate->links);
    generation_free(&gate->generation);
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
