#include "loader/datapath/gate.h"

#include <fnmatch.h>
#include <string.h>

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

/* A multiplexed modem's own interface needs no judge once all of its channels have one. */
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
        struct judge judge = {.link = *link,
                              .entry = gate_entry_for(&generation->policy, &links, link)};

        if (judge.entry)
            TRY(judge_check(&gate->instance, &judge, error));
    }
    return 0;
}

static const struct judge *find_judge(const struct gate *gate, int index)
{
    vec_each (judge, &gate->judges)
        if (judge->link.index == index)
            return judge;
    return NULL;
}

static void log_note(const struct error *note, const struct error *before)
{
    if (note->message[0] && strcmp(note->message, before->message) != 0)
        log_line("warning: %s", note->message);
}

static void remove_others(const struct gate *gate, const struct link *link,
                          const struct judge *keep)
{
    struct error error;
    int removed = judge_remove(&gate->instance, link, keep, &error);

    if (removed < 0)
        log_line("warning: %s", error.message);
    else if (removed && !keep)
        log_line("%s: no longer gated", link->name);
}

/* `before` is how the link was judged by this generation until now. */
static struct judge judge_link(struct gate *gate, const struct link *link,
                               const struct interface *entry, const struct judge *before)
{
    struct judge judge = before->entry == entry ? *before : (struct judge){.entry = entry};

    judge.link = *link;

    bool was_missing = judge_place(&gate->instance, gate->generation, &judge);

    if (!judge_is_open(&judge) && (judge.hook != before->hook ||
                                   judge.back_hook != before->back_hook || entry != before->entry))
        remove_others(gate, link, &judge);
    if (before->hook && entry == before->entry && (was_missing || judge.hook != before->hook)) {
        gate->gaps++;
        log_line("warning: %s: another program removed the gate, and packets may have left in the "
                 "gap; %s",
                 link->name, judge.hook ? "it is back" : "it is still open");
    } else if (judge.hook && !before->hook && was_missing) {
        log_line("%s: gated at %s", link->name, hook_name(judge.hook));
    }
    log_note(&judge.note, &before->note);
    return judge;
}

/* An index may have passed to another link while no daemon ran, but our program has not. */
static const struct interface *former_entry(const struct gate *gate, const struct link *link)
{
    const char *name = renames_find(&gate->renames, &gate->links, link->index);
    const struct interface *entry =
        name ? policy_find_interface(&gate->generation->policy, name) : NULL;

    return entry && entry->job != JOB_FEEDS && judge_is_on(&gate->instance, link) ? entry : NULL;
}

/* With `sweep`, also looks for programs of an earlier generation on links that need none. */
static void place_judges(struct gate *gate, bool sweep)
{
    static const struct judge none;
    const struct policy *policy = &gate->generation->policy;
    __typeof__(gate->judges) judges = {0};

    vec_each (link, &gate->links) {
        const struct judge *before = find_judge(gate, link->index);
        const struct interface *entry = judging_entry(policy, link);

        /* A modem is still a modem under a name that the policy does not know. */
        if (entry)
            renames_note(&gate->renames, link);
        else if ((before || sweep) && !policy_find_interface(policy, link->name))
            entry = before ? before->entry : former_entry(gate, link);
        if (entry && !is_covered_by_channels(policy, &gate->links, link))
            vec_push(&judges, judge_link(gate, link, entry, before ? before : &none));
        else if (before)
            remove_others(gate, link, NULL);
    }
    vec_free(&gate->judges);
    gate->judges = judges;
    vec_each (link, &gate->links)
        if (sweep && !find_judge(gate, link->index))
            remove_others(gate, link, NULL);
}

/* Closes the shortcuts that are no longer wanted, which frees their hook for a judge. */
static void sort_shortcuts(struct gate *gate)
{
    __typeof__(gate->shortcuts) wanted = {0};

    vec_each (link, &gate->links) {
        const struct interface *entry =
            policy_find_interface(&gate->generation->policy, link->name);
        struct shortcut shortcut = shortcut_new(link);

        if (!entry || entry->job != JOB_FEEDS)
            continue;
        vec_each (old, &gate->shortcuts) {
            if (old->link.index == link->index) {
                shortcut = *old;
                *old = shortcut_new(link);
            }
        }
        shortcut.link = *link;
        shortcut.entry = entry;
        vec_push(&wanted, shortcut);
    }
    vec_each (old, &gate->shortcuts)
        shortcut_close(old);
    vec_free(&gate->shortcuts);
    gate->shortcuts = wanted;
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
    sort_shortcuts(gate);
    place_judges(gate, sweep);
}

void gate_follow_links(struct gate *gate)
{
    follow_links(gate, false);
}

void gate_pause_shortcuts(const struct gate *gate)
{
    vec_each (shortcut, &gate->shortcuts)
        shortcut_pause(shortcut);
}

void gate_follow_routes(struct gate *gate)
{
    vec_each (shortcut, &gate->shortcuts) {
        const struct interface *fed =
            policy_fed_interface(&gate->generation->policy, shortcut->entry);
        struct error before = shortcut->note;
        VEC(int) gated = {0};

        vec_each (judge, &gate->judges)
            if (judge->entry == fed && fnmatch(shortcut->entry->feeds, judge->link.name, 0) == 0)
                vec_push(&gated, judge->link.index);
        shortcut_refresh(&gate->instance, gate->generation, &gate->links, gated.at, gated.count,
                         shortcut);
        log_note(&shortcut->note, &before);
        vec_free(&gated);
    }
}

void gate_install(struct gate *gate, struct generation *generation, uint32_t list)
{
    struct generation *old = gate->generation;

    gate_pause_shortcuts(gate);
    vec_each (shortcut, &gate->shortcuts)
        shortcut->config = (struct gate_config){0};
    gate->judges.count = 0;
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
    vec_each (judge, &gate->judges)
        if (judge_is_open(judge))
            return fail(error, EIO, "%s", judge->note.message);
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

    vec_each (judge, &gate->judges) {
        if (!judging_entry(policy, &judge->link))
            text_list_add(warnings,
                          "%s: it was renamed from \"%s\", and a reload or restart frees it "
                          "once another interface has that name, or the policy lacks it",
                          judge->link.name, judge->entry->name);
        if (judge_is_open(judge))
            text_list_add(warnings, "not gated: %s", judge->note.message);
        judge_warn(&gate->instance, judge, warnings);
    }
    if (!gate->judges.count)
        text_list_add(warnings,
                      "no cellular interface of the policy is there; each is gated as it appears");
    gate_warn_of_names(policy, &gate->links, warnings);
    offload_warn(warnings);
}

void gate_close(struct gate *gate)
{
    vec_each (shortcut, &gate->shortcuts)
        shortcut_close(shortcut);
    vec_free(&gate->shortcuts);
    vec_free(&gate->judges);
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
        int result = judge_remove(instance, link, NULL, error);

        TRY(result);
        removed += result;
    }
    return removed;
}
