/* Says which links a policy gates. It goes by their names, but for multiplexed modems. */
#pragma once

#include "loader/datapath/links.h"
#include "policy/policy.h"

/* The entry that names the link, unless that is a LAN's; or NULL. */
const struct interface *coverage_entry_named(const struct policy *policy, const char *name);

/* A multiplexed modem's own interface carries QMAP frames, and is gated at its channels. */
bool coverage_is_by_channels(const link_list *links, const struct link *link);

/* A channel that the policy does not name has its modem's entry; or NULL. */
const struct interface *coverage_entry_of_channel(const struct policy *policy,
                                                  const link_list *links, const struct link *link);

/* The entry by which the link is to be gated, or NULL. */
const struct interface *coverage_entry(const struct policy *policy, const link_list *links,
                                       const struct link *link);

/* What some links ask of the programs: see bpf/layered.h. */
enum layering {
    LAYERING_TUNNEL = 1,
    LAYERING_STACK = 2,
};

/* That of a link with this entry. */
unsigned coverage_layering(const struct policy *policy, const link_list *links,
                           const struct link *link, const struct interface *entry);

/* Whether it is a cellular link that the policy leaves out, though it gates such links. */
bool coverage_misses(const struct policy *policy, const link_list *links, const struct link *link);

/* Warns if the policy misses this link by its letter case. */
void coverage_warn(const struct policy *policy, const struct link *link, text_list *warnings);
