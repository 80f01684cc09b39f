/* A policy's parts in words. The caller frees each text. */
#pragma once

#include "policy/lists.h"

/* Like "tcp to 198.51.100.0/24 port 443". Long lists are cut short. */
char *describe_flow(const struct policy *policy, const struct flow *flow);

/* "usim", "mo", "always", "policy", or "none". It is not to be freed. */
const char *decision_source(struct decision decision);

/* Where that source said so. */
char *describe_origin(const struct policy *policy, struct decision decision);

bool service_uses_sip(const char *name);

/* What a service has by way of the P-CSCF, apart from its flows; or NULL. It is not to be freed. */
const char *service_in_ims(const struct policy *policy, const char *name);
