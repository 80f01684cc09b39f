/*
 * The backstop as a table of nftables, for where a pinned link cannot be had:
 *
 *     table inet dataoff_1234567 {
 *         set gated { type iface_index; elements = { 1073741827 } }
 *         chain postrouting { oif ^ 1073741824 == @gated accept; oifname "wwan*" goto held }
 *         chain held { ip daddr 192.0.2.10 accept; drop }
 *     }
 *
 * nft would list a plain index by its interface's name, and a ruleset that was saved so does not
 * load while the modem is away. Hence the one bit that is flipped. Each call may wait for another
 * program that is loading rules.
 */
#pragma once

#include <linux/netlink.h>

#include "loader/datapath/backstop_rules.h"

/* Replaces the table in one transaction. `socket` is one of netfilter's. */
int backstop_table_set(int socket, const struct instance *instance,
                       const struct backstop_rules *rules, struct error *error);

/* Returns 1 if it was there. */
int backstop_table_remove(int socket, const struct instance *instance, struct error *error);

/* Whether this news of nftables says that somebody else has changed or made the table. */
bool backstop_table_is_touched(const struct instance *instance, const struct nlmsghdr *news);
