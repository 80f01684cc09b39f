/* The nftables table that gives packets the marks of policy/lan.h, just before NAT. It outlives the
 * daemon. */
#pragma once

#include "loader/datapath/instance.h"
#include "policy/lan.h"

/* All that the table says, apart from the policy, so that a job can own it. */
struct lan_rules {
    struct lan lan;
    text_list exits; /* the gated interfaces, by name or glob */
};

void lan_rules_of(const struct policy *policy, struct lan_rules *rules);
void lan_rules_free(struct lan_rules *rules);

/* Writes the table unless it is right already. Rules that name no LAN remove it. It may wait. */
int lan_table_keep(const struct instance *instance, const struct lan_rules *rules,
                   struct error *error);
