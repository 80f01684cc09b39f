#include "loader/datapath/coverage.h"

#include <fnmatch.h>
#include <string.h>

const struct interface *coverage_entry_named(const struct policy *policy, const char *name)
{
    const struct interface *entry = policy_find_interface(policy, name);

    return entry && entry->job != JOB_FEEDS ? entry : NULL;
}

/* A channel of the multiplexed modem; with a policy, one that the policy leaves out. */
static const struct link *find_channel(const link_list *links, const struct link *parent,
                                       const struct policy *policy)
{
    if (!parent->had_channels)
        return NULL;
    vec_each (link, links)
        if (link->channel_of == parent->index &&
            !(policy && coverage_entry_named(policy, link->name)))
            return link;
    return NULL;
}

bool coverage_is_by_channels(const struct policy *policy, const link_list *links,
                             const struct link *link)
{
    return find_channel(links, link, NULL) && !find_channel(links, link, policy);
}

const struct interface *coverage_entry(const struct policy *policy, const link_list *links,
                                       const struct link *link)
{
    return coverage_is_by_channels(policy, links, link) ? NULL
                                                        : coverage_entry_named(policy, link->name);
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
        find_channel(links, link, NULL) || is_gated_on_egress(policy, links, link->lower) ||
        is_gated_on_egress(policy, links, link->master))
        return false;
    vec_each (entry, &policy->interfaces)
        if (entry->job == JOB_INGRESS)
            return false;
    return true;
}

void coverage_warn(const struct policy *policy, const link_list *links, const struct link *link,
                   text_list *warnings)
{
    const struct link *channel =
        coverage_entry_named(policy, link->name) ? find_channel(links, link, policy) : NULL;

    if (channel)
        text_list_add(warnings,
                      "%s: it carries the QMAP frames of %s, not IP, so even exempt traffic is "
                      "dropped while mobile data is off (name the channels instead, like "
                      "\"%.*s*\")",
                      link->name, channel->name, (int)strcspn(channel->name, "0123456789"),
                      channel->name);
    if (policy_find_interface(policy, link->name))
        return;
    vec_each (entry, &policy->interfaces)
        if (fnmatch(entry->name, link->name, FNM_CASEFOLD) == 0)
            text_list_add(warnings,
                          "%s: it is not gated, because \"%s\" differs in letter case (correct "
                          "the policy)",
                          link->name, entry->name);
}
