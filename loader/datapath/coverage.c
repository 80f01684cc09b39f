#include "loader/datapath/coverage.h"

#include <fnmatch.h>

const struct interface *coverage_entry_named(const struct policy *policy, const char *name)
{
    const struct interface *entry = policy_find_interface(policy, name);

    return entry && entry->job != JOB_FEEDS ? entry : NULL;
}

bool coverage_is_by_channels(const link_list *links, const struct link *link)
{
    if (!link->had_channels)
        return false;
    vec_each (other, links)
        if (other->channel_of == link->index)
            return true;
    return false;
}

const struct interface *coverage_entry_of_channel(const struct policy *policy,
                                                  const link_list *links, const struct link *link)
{
    const struct link *parent = links_find(links, link->channel_of);

    return parent && !policy_find_interface(policy, link->name)
               ? coverage_entry_named(policy, parent->name)
               : NULL;
}

const struct interface *coverage_entry(const struct policy *policy, const link_list *links,
                                       const struct link *link)
{
    const struct interface *entry = coverage_entry_named(policy, link->name);

    if (coverage_is_by_channels(links, link))
        return NULL;
    return entry ? entry : coverage_entry_of_channel(policy, links, link);
}

static bool is_gated_on_egress(const struct policy *policy, const link_list *links, int index)
{
    const struct link *link = links_find(links, index);
    const struct interface *entry = link ? coverage_entry(policy, links, link) : NULL;

    return entry && entry->job == JOB_EGRESS;
}

unsigned coverage_layering(const struct policy *policy, const link_list *links,
                           const struct link *link, const struct interface *entry)
{
    if (link->is_tunnel)
        return LAYERING_TUNNEL;

    bool is_stacked = is_gated_on_egress(policy, links, link->lower) ||
                      is_gated_on_egress(policy, links, link->master);

    return is_stacked && entry->job == JOB_EGRESS && link->framing == FRAMING_ETHERNET
               ? LAYERING_STACK
               : 0;
}

/* Where the uplink is judged as it arrives, the modem's own interface needs no gate. */
bool coverage_misses(const struct policy *policy, const link_list *links, const struct link *link)
{
    if (!link->is_cellular || policy_is_upf(policy) || policy_find_interface(policy, link->name) ||
        coverage_is_by_channels(links, link) || coverage_entry(policy, links, link) ||
        is_gated_on_egress(policy, links, link->lower) ||
        is_gated_on_egress(policy, links, link->master))
        return false;
    vec_each (entry, &policy->interfaces)
        if (entry->job == JOB_INGRESS)
            return false;
    return true;
}

void coverage_warn(const struct policy *policy, const struct link *link, text_list *warnings)
{
    if (policy_find_interface(policy, link->name))
        return;
    vec_each (entry, &policy->interfaces)
        if (fnmatch(entry->name, link->name, FNM_CASEFOLD) == 0)
            text_list_add(warnings,
                          "%s: it is not gated, because \"%s\" differs in letter case (correct "
                          "the policy)",
                          link->name, entry->name);
}
