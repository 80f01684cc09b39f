/* libpcap filters for what a policy listens to. The listener checks again, so a filter may take
 * more. */
#pragma once

#include "loader/signalling/names.h"

#define FILTER_MAX_PREFIXES 32

/* A filter with no addresses is short. It takes more, but no plain SIP on agreed ports. */
struct filtering {
    const struct policy *policy;
    const struct names *names;
    bool with_addresses;
};

/* Whether anything is learned on the gated interfaces. */
bool learning_needs_tap(const struct policy *policy);

/* For the gated interfaces, if so. The caller frees each. */
char *filter_for_learning(const struct filtering *how);
/* For SIP inside GTP-U. */
char *filter_for_tunnel(const struct filtering *how);

char *filter_for_signalling(const struct filtering *how, const struct signalling *entry);

/* Whether the P-CSCFs have too many prefixes for a filter to name them. */
bool filter_lacks_pcscfs(const struct filtering *how);
