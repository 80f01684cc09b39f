/*
 * A gate on egress meets a packet after NAT. So where flows name a LAN's addresses or interfaces,
 * a netfilter rule notes before NAT which of them the packet is from, in the top of its mark:
 *
 *     | 8 bits: the longest such prefix | 4 bits: the interface | 20 bits: the owner's |
 *
 * To the tables that is a mark like any other. A number comes from a hash, so that it is nearly
 * always the same after a reload, when rules and tables do not change at the same moment.
 */
#pragma once

#include "policy/policy.h"

#define LAN_PREFIX_BITS 0xff000000U
#define LAN_INTERFACE_BITS 0x00f00000U
#define LAN_BITS (LAN_PREFIX_BITS | LAN_INTERFACE_BITS)

static inline bool lan_is_named(const struct lan *lan)
{
    return lan->prefixes.count || lan->interfaces.count;
}

/* The bits for one of the LAN's prefixes or interfaces. */
uint32_t lan_prefix_mark(const struct lan *lan, size_t place);
uint32_t lan_interface_mark(const struct lan *lan, size_t place);

/* Those that a packet gets. `interface` may be NULL. */
uint32_t lan_mark(const struct lan *lan, const struct prefix *source, const char *interface);

/* Whether the address is of a kind that NAT hides (RFC 1918, RFC 4193). */
bool lan_may_have(const struct prefix *prefix);
