/* libpcap filters for what a policy listens to. The listener checks again, so a filter may take
 * more. */
#pragma once

#include "policy/policy.h"

/* For the gated interfaces; NULL if nothing is learned there. The caller frees each. */
char *filter_for_learning(const struct policy *policy);
/* For SIP inside GTP-U. */
char *filter_for_tunnel(const struct policy *policy);

char *filter_for_signalling(const struct policy *policy, const struct signalling *entry);
