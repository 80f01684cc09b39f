#include "loader/datapath/backstop_rules.h"

#include <fnmatch.h>
#include <string.h>

#define GLOB_MARKS "*?[\\"

/* What "?" and "[...]" are tried with, up to so many names for one glob. */
#define NAME_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ._-"
#define MOST_EXPANSIONS 128

/* A wider prefix is no server, and would make the backstop useless. */
#define SHORTEST_IPV4_SERVERS 16
#define SHORTEST_IPV6_SERVERS 32

/* An emergency call may need the DNNs "ims" and "sos" at any time. */
static bool is_held(const struct policy *policy, const struct interface *entry)
{
    const char *dnn = entry->dnn ? policy->dnns.at[entry->dnn - 1] : "";

    return entry->job == JOB_EGRESS && entry->session < SESSION_EMERGENCY &&
           !text_same(dnn, "ims") && !text_same(dnn, "sos");
}

static void add_servers(prefix_list *all, const prefix_list *some)
{
    vec_each (prefix, some)
        if (all->count < BACKSTOP_MAX_SERVERS &&
            prefix->length >= (prefix->ipv6 ? SHORTEST_IPV6_SERVERS : SHORTEST_IPV4_SERVERS))
            vec_push(all, *prefix);
}

/* An exact name beats a glob, as in policy_find_interface(). */
void backstop_terms_of(const struct policy *policy, struct backstop_terms *terms)
{
    backstop_terms_free(terms);
    if (policy_is_upf(policy))
        return;
    for (int globs = 0; globs <= 1; globs++)
        vec_each (entry, &policy->interfaces)
            if ((strpbrk(entry->name, GLOB_MARKS) != NULL) == globs)
                vec_push(&terms->entries,
                         (struct backstop_entry){text_copy(entry->name), is_held(policy, entry)});
    add_servers(&terms->servers, &policy->ims.emergency_media.prefixes);
    add_servers(&terms->servers, &policy->ims.pcscf.prefixes);
}

void backstop_terms_free(struct backstop_terms *terms)
{
    vec_each (entry, &terms->entries)
        free(entry->name);
    vec_free(&terms->entries);
    vec_free(&terms->servers);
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

static void add_name(struct backstop_rules *rules, const char *text, bool is_start, bool holds)
{
    struct backstop_name name = {.is_start = is_start, .is_held = holds};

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

/* A glob that goes on after a "*", or has too many names, stands for all that starts as it does. */
static void add_glob(struct backstop_rules *rules, const struct backstop_entry *entry)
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
        add_name(rules, *start, *rest, entry->is_held);
}

static const struct backstop_entry *entry_for(const struct backstop_terms *terms, const char *name)
{
    vec_each (entry, &terms->entries)
        if (strcmp(entry->name, name) == 0 || fnmatch(entry->name, name, 0) == 0)
            return entry;
    return NULL;
}

/* That under which a modem was gated counts, if the policy does not know its present name. */
static bool holds_link(const struct backstop_terms *terms, const struct gate *gate,
                       const struct link *link)
{
    const struct backstop_entry *entry = entry_for(terms, link->name);
    const struct attachment *attachment = gate_find_attachment(gate, link->index);
    const char *former = attachment && attachment->entry
                             ? attachment->entry->name
                             : devices_find(gate->devices, &gate->links, link);

    if (!entry && former)
        entry = entry_for(terms, former);
    return entry && entry->is_held;
}

/* The links that are there get rules of their own, where the globs would be wrong about them. */
void backstop_rules_of(const struct backstop_terms *terms, const struct gate *gate,
                       struct backstop_rules *rules)
{
    CLEANUP(backstop_rules_free) struct backstop_rules globs = {0};

    *rules = (struct backstop_rules){0};
    vec_each (entry, &terms->entries)
        add_glob(&globs, entry);
    vec_each (link, &gate->links) {
        const struct attachment *attachment = gate_find_attachment(gate, link->index);
        const struct backstop_name *fit = first_fit(&globs, link->name, false);
        bool holds = holds_link(terms, gate, link);

        if (holds != (fit && fit->is_held))
            add_name(rules, link->name, false, holds);
        if (attachment && attachment->hook)
            vec_push(&rules->gated, link->index);
        else
            vec_push(&rules->others, link->index);
    }
    vec_each (name, &globs.names)
        add_name(rules, name->text, name->is_start, name->is_held);
    vec_each (device, &gate->devices->all) {
        const struct backstop_entry *entry = entry_for(terms, device->name);

        if (device->place[0] && entry && entry->is_held)
            text_list_add(&rules->devices, "%s", device->place);
    }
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
