/* Turns a flow into rules of the diagram. Lists of rules come in pairs: IPv4, then IPv6. */
#pragma once

#include "policy/compile/diagram.h"
#include "policy/policy.h"

struct tagged_flow {
    const struct flow *flow;
    uint32_t tag;
    bool orphans;        /* may pass a later fragment whose first was not seen */
    bool has_first_port; /* its rules test the port before the remote */
};

/* For the flow's prefixes; for any address if it has neither those nor hosts. */
void rules_for_prefixes(struct diagram_builder *builder, const struct tagged_flow *tagged,
                        number_list rules[2]);

/* For an address that is known to be one of the flow's hosts. */
void rules_for_host(struct diagram_builder *builder, const struct tagged_flow *tagged,
                    number_list rules[2]);
