#include "loader/datapath/backstop_rules.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

#define GLOB_MARKS "*?[\\"

/* What "?" and "[...]" are tried with, up to so many names for one glob. */
#define NAME_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ._-"
#define MOST_EXPANSIONS 128

/* A wider prefix is no server, and would make the backstop useless. */
#define SHORTEST_IPV4_SERVERS 16
#define SHORTEST_IPV6_SERVERS 32

/* An emergency call may need the DNNs "ims" and "sos" at any time. */
static bool entry_is_held(const struct policy *policy, const struct interface *entry)
{
    return entry->job == JOB_EGRESS && entry->session < SESSION_EMERGENCY &&
           (!entry->dnn || entry->dnn != policy_find_dnn(policy, IMS_DNN));
}

static void add_servers(prefix_list *all, const prefix_list *some)
{
    vec_each (prefix, some)
        if (all->count < BACKSTOP_MAX_SERVERS &&
            prefix->length >= (prefix->ipv6 ? SHORTEST_IPV6_SERVERS : SHORTEST_IPV4_SERVERS))
            vec_push(all, *prefix);
}

static void forget_policy(struct backstop_terms *terms)
{
    vec_each (entry, &terms->entries)
        free(entry->name);
    vec_free(&terms->entries);
    vec_free(&terms->servers);
}

/* An exact name beats a glob, as in policy_find_interface(). */
void backstop_terms_set(struct backstop_terms *terms, const struct policy *policy)
{
    forget_policy(terms);
    if (!policy || policy_is_upf(policy))
        return;
    for (int globs = 0; globs <= 1; globs++)
        vec_each (entry, &policy->interfaces)
            if ((strpbrk(entry->name, GLOB_MARKS) != NULL) == globs)
                vec_push(&terms->entries, (struct backstop_entry){text_copy(entry->name),
                                                                  entry_is_held(policy, entry)});
    add_servers(&terms->servers, &policy->ims.emergency_media.prefixes);
    add_servers(&terms->servers, &policy->ims.pcscf.prefixes);
}

void backstop_terms_free(struct backstop_terms *terms)
{
    forget_policy(terms);
    vec_free(&terms->aliases);
}

static const struct backstop_name *first_fit(const struct backstop_rules *rules, const char *text,
                                             bool is_start)
{
    vec_each (name, &rules->names)
        if (name->is_start ? text_starts_with(text, name->text)
                           : !is_start && strcmp(text, name->text) == 0)
            return name;
    return NULL;
}

static void add_name(struct backstop_rules *rules, const char *text, bool is_start, bool is_held)
{
    struct backstop_name name = {.is_start = is_start, .is_held = is_held};

    if (strlen(text) >= sizeof(name.text) || first_fit(rules, text, is_start))
        return;
    memcpy(name.text, text, strlen(text));
    vec_push(&rules->names, name);
}

/* The size of the glob's first part, which stands for one character. */
static size_t first_part(const char *glob)
{
    size_t least = glob[0] != '[' ? 0 : glob[1] == '!' || glob[1] == '^' ? 3 : 2;
    const char *end = least && strlen(glob) > least ? strchr(glob + least, ']') : NULL;

    return end ? (size_t)(end - glob) + 1 : glob[0] == '\\' && glob[1] ? 2 : 1;
}

/* Makes each start longer by what the part stands for. False if that would be too many. */
static bool extend(text_list *starts, const char *part)
{
    CLEANUP(text_list_free) text_list longer = {0};
    const char *characters =
        strchr("?[", part[0]) && strcmp(part, "[") != 0 ? NAME_CHARACTERS : part + strlen(part) - 1;

    vec_each (start, starts)
        for (const char *one = characters; *one; one++)
            if (fnmatch(part, (char[]){*one, '\0'}, 0) == 0)
                text_list_add(&longer, "%s%c", *start, *one);
    if (longer.count > MOST_EXPANSIONS)
        return false;
    text_list_free(starts);
    *starts = longer;
    longer = (text_list){0};
    return true;
}

/*
 * A glob that goes on after a "*", or has too many names, is loose: it stands for all that starts
 * as it does. With `only_if_loose`, no other is added.
 */
static void add_glob(struct backstop_rules *rules, const struct backstop_entry *entry,
                     bool only_if_loose)
{
    CLEANUP(text_list_free) text_list starts = {0};
    const char *rest = entry->name;

    text_list_add(&starts, "%s", "");
    while (*rest && *rest != '*') {
        AUTO_FREE char *part = memory_copy(rest, first_part(rest));

        if (!extend(&starts, part))
            break;
        rest += strlen(part);
    }
    vec_each (start, &starts)
        if (!only_if_loose || rest[strspn(rest, "*")])
            add_name(rules, *start, *rest, entry->is_held);
}

/* Where loose globs overlap, the one that spares wins, since a call may need it. */
static void add_entries(struct backstop_rules *rules, const struct backstop_terms *terms)
{
    vec_each (entry, &terms->entries)
        if (!strpbrk(entry->name, GLOB_MARKS))
            add_glob(rules, entry, false);
    vec_each (entry, &terms->entries)
        if (!entry->is_held)
            add_glob(rules, entry, true);
    vec_each (entry, &terms->entries)
        add_glob(rules, entry, false);
}

static const struct backstop_entry *entry_for(const struct backstop_terms *terms, const char *name)
{
    vec_each (entry, &terms->entries)
        if (strcmp(entry->name, name) == 0 || fnmatch(entry->name, name, 0) == 0)
            return entry;
    return NULL;
}

static bool holds(const struct backstop_terms *terms, const char *name)
{
    const struct backstop_entry *entry = entry_for(terms, name);

    return entry && entry->is_held;
}

/* That of a VLAN or a channel, whose packets pass netfilter only under its own name; or NULL. */
static const struct link *carrier_of(const struct gate *gate, const struct link *link)
{
    int index = link->framing == FRAMING_ETHERNET && link->lower ? link->lower : link->channel_of;

    return links_find(&gate->links, index);
}

/* The name by which the policy knows the link: its own, its carrier's, or one that it had. */
static const char *name_in_policy(const struct backstop_terms *terms, const struct gate *gate,
                                  const struct link *link)
{
    const struct link *carrier = carrier_of(gate, link);
    const char *former = devices_find(gate->devices, &gate->links, link);

    if (entry_for(terms, link->name))
        return link->name;
    if (carrier)
        return name_in_policy(terms, gate, carrier);
    if (!former && gate_find_attachment(gate, link->index))
        former = renames_find(&gate->renames, link->index);
    return former ? former : link->name;
}

static bool is_misjudged(const struct backstop_rules *rules, const char *name, bool is_held)
{
    const struct backstop_name *fit = first_fit(rules, name, false);

    return is_held != (fit && fit->is_held);
}

void backstop_terms_follow(struct backstop_terms *terms, const struct gate *gate)
{
    CLEANUP(backstop_rules_free) struct backstop_rules globs = {0};

    add_entries(&globs, terms);
    vec_each (link, &gate->links) {
        const char *judged_as = name_in_policy(terms, gate, link);
        bool needs_alias = is_misjudged(&globs, link->name, holds(terms, judged_as));
        struct backstop_alias *alias = NULL;

        vec_each (known, &terms->aliases)
            if (strcmp(known->name, link->name) == 0)
                alias = known;
        if (!alias && needs_alias) {
            if (terms->aliases.count == BACKSTOP_MAX_ALIASES)
                memmove(terms->aliases.at, terms->aliases.at + 1,
                        --terms->aliases.count * sizeof(*alias));
            vec_push(&terms->aliases, (struct backstop_alias){0});
            alias = &terms->aliases.at[terms->aliases.count - 1];
            memcpy(alias->name, link->name, sizeof(alias->name));
        }
        if (alias)
            snprintf(alias->judged_as, sizeof(alias->judged_as), "%s", judged_as);
    }
}

static bool is_gated(const struct backstop_terms *terms, const struct gate *gate,
                     const struct link *link)
{
    const struct attachment *attachment = gate_find_attachment(gate, link->index);
    const struct link *carrier = carrier_of(gate, link);

    if (attachment)
        return attachment->hook;
    return carrier && !entry_for(terms, link->name) && is_gated(terms, gate, carrier);
}

/* The links that are there get rules of their own, where the globs would be wrong about them. */
void backstop_rules_of(const struct backstop_terms *terms, const struct gate *gate,
                       struct backstop_rules *rules)
{
    CLEANUP(backstop_rules_free) struct backstop_rules globs = {0};

    *rules = (struct backstop_rules){0};
    add_entries(&globs, terms);
    vec_each (link, &gate->links) {
        bool is_held = holds(terms, name_in_policy(terms, gate, link));

        if (is_misjudged(&globs, link->name, is_held))
            add_name(rules, link->name, false, is_held);
        if (is_gated(terms, gate, link))
            vec_push(&rules->gated, link->index);
        else
            vec_push(&rules->others, link->index);
    }
    vec_each (alias, &terms->aliases) {
        bool is_held = holds(terms, entry_for(terms, alias->name) ? alias->name : alias->judged_as);

        if (is_misjudged(&globs, alias->name, is_held))
            add_name(rules, alias->name, false, is_held);
    }
    vec_each (name, &globs.names)
        add_name(rules, name->text, name->is_start, name->is_held);
    vec_each (device, &gate->devices->all)
        if (device->place[0] && holds(terms, device->name))
            text_list_add(&rules->devices, "%s", device->place);
    vec_each (server, &terms->servers)
        vec_push(&rules->servers, *server);
}

bool backstop_rules_hold_any(const struct backstop_rules *rules)
{
    vec_each (name, &rules->names)
        if (name->is_held)
            return true;
    return false;
}

void backstop_rules_free(struct backstop_rules *rules)
{
    vec_free(&rules->names);
    text_list_free(&rules->devices);
    vec_free(&rules->gated);
    vec_free(&rules->others);
    vec_free(&rules->servers);
}
