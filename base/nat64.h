/* NAT64 prefixes (RFC 6052): which are valid, and which IPv4 address an IPv6 address stands for. */
#pragma once

#include "base/prefix.h"

/* Its only addresses are IPv4, so a DNS64 shows its prefix in the answer (RFC 7050). */
#define NAT64_DISCOVERY_NAME "ipv4only.arpa"

#define NAT64_LENGTH_COUNT 6

/* In the order of PREF64's length codes (RFC 8781 4). */
extern const uint8_t nat64_lengths[NAT64_LENGTH_COUNT];

/* 64:ff9b::/96 */
extern const struct prefix nat64_well_known;

bool nat64_is_valid(const struct prefix *prefix);

/* Whether a network may name it: it is valid, and global, unique local or under 64:ff9b::/32. */
bool nat64_is_safe(const struct prefix *prefix);

/* Keeps the list in the order of matching, the longest first, and without repeats. */
void nat64_add(prefix_list *prefixes, const struct prefix *prefix);

/* Where one of the IPv4 address's four bytes lies. */
unsigned nat64_place(const struct prefix *nat64, unsigned byte);

/* This byte of an address is zero, unless it is part of the prefix. */
#define NAT64_RESERVED_BYTE 8

/* False if the address is not under the prefix. */
bool nat64_extract(const struct prefix *nat64, const struct prefix *address, struct prefix *ipv4);

/* The IPv4 address that this one stands for under the first prefix that fits; or else itself. */
struct prefix nat64_untranslated(const prefix_list *prefixes, const struct prefix *address);

/* Adds each IPv4 prefix of the list once more for each NAT64 prefix, as packets have it. */
void nat64_add_translated(const prefix_list *prefixes, prefix_list *list);
