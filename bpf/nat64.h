/* Finds the IPv4 address inside one that is under a NAT64 prefix (RFC 6052 2.2). See layout.h. */
#pragma once

#include "bpf/flow.h"

#define HAS_NAT64_START(packet, start, count, number) \
    ((count) > (number) && (start) == SETTING(packet, nat64.starts[number]))

_Static_assert(NAT64_LIMIT == 5, "may_be_behind_nat64() names each prefix");

/* No other remote starts with a zero as 64:ff9b:: does, and that is the cheapest test. */
INLINE bool may_be_behind_nat64(struct packet *packet, const __u8 *remote)
{
    if (UNLIKELY(!*remote))
        return true;

    __u64 count = SETTING(packet, nat64.start_count);

    if (LIKELY(!count))
        return false;

    __u64 start = LOAD(__u32, remote);

    return HAS_NAT64_START(packet, start, count, 0) || HAS_NAT64_START(packet, start, count, 1) ||
           HAS_NAT64_START(packet, start, count, 2) || HAS_NAT64_START(packet, start, count, 3) ||
           HAS_NAT64_START(packet, start, count, 4);
}

/* Makes an IPv6 flow the one that leaves the NAT64. False if its remote is under no prefix. */
VERIFIED_ONCE __u32 translate_copy(struct flow_copy *copy)
{
    if (!copy)
        return false;

    ROLLED
    for (__u64 i = 0; i < NAT64_LIMIT && i < SETTING(copy->packet, nat64.count); i++) {
        const struct nat64_prefix *nat64 =
            (const void *)TABLE_AT(copy->packet, nat64.prefixes, i * sizeof(*nat64));
        _Alignas(8) __u8 ipv4[sizeof(copy->remote)] = {0};

        if ((LOAD(__u64, copy->remote) & nat64->mask[0]) != nat64->prefix[0] ||
            (LOAD(__u64, copy->remote + 8) & nat64->mask[1]) != nat64->prefix[1])
            continue;
        for (__u32 at = 0; at < sizeof(nat64->places); at++)
            ipv4[at] = copy->remote[nat64->places[at] % sizeof(copy->remote)];
        __builtin_memcpy(copy->remote, ipv4, sizeof(ipv4));
        if (PORT_KEY_PROTOCOL(copy->port_key) == PROTO_ICMPV6)
            copy->port_key |= ICMPV6_TRANSLATED;
        copy->ipv6 = copy->is_learned = false;
        copy->is_translated = true;
        return true;
    }
    return false;
}

/* What comes after the ranks of the tables. */
enum {
    RANK_OF_LEARNED = CODE_LIMIT,
    RANK_OF_QUERY,
    RANK_OF_DROP,
};

/* Puts a look-up's rank above its outcome, so that the lesser of two is the one to report. */
VERIFIED_ONCE __u32 rank_outcome(const struct flow_copy *copy, __u32 outcome)
{
    __u32 rank = outcome == CODE_ASKS_NAME ? RANK_OF_QUERY : RANK_OF_DROP;

    if (copy && OUTCOME_PASSES(outcome))
        rank = copy->is_learned ? RANK_OF_LEARNED
                                : *TABLE_AT(copy->packet, nat64.ranks, OUTCOME_CODE(outcome));
    return rank << 16 | outcome;
}
