/*
 * Looks in a UPF's uplink for proof that a device has its data on, although its session says off:
 * a TCP SYN, a UDP datagram or a ping that is not exempt. The daemon marks the addresses to watch,
 * and collects the proofs (loader/core/upf/unsure.h). One that is overwritten soon comes again.
 */
#pragma once

#include "bpf/hash.h"
#include "bpf/judge_session.h"

enum {
    WATCHED_FLAGS_AT = 13, /* of TCP */
    WATCHED_FLAGS = 0x17,  /* FIN, SYN, RST and ACK, */
    WATCHED_SYN = 0x02,
};

INLINE bool is_watched(struct packet *packet, __u64 index)
{

    KEEP(index);
    if (index >= SETTING(packet, pools.addresses) + SETTING(packet, learned.slots))
        return false;

    volatile __u8 *has_uplink = &pools_head(packet)->has_uplink;

    if (UNLIKELY(!*has_uplink))
        *has_uplink = 1;
    return *(const volatile __u8 *)TABLE_AT(packet, pools.watched, index / 8) >> index % 8 & 1;
}

/* Whether the packet is one with which a host begins an exchange. */
VERIFIED_ONCE __u32 begins_exchange(hook_context *context, const struct carried *carried)
{
    if (!carried)
        return false;

    struct packet *packet = (struct packet *)context;
    struct headers headers = headers_of(carried);
    __u8 flags;

    if (!read_headers(packet, &headers) || headers.piece == PIECE_LATER)
        return false;
    if (headers.protocol == PROTO_TCP)
        return packet_load(packet, headers.offset + WATCHED_FLAGS_AT, &flags, 1) &&
               (flags & WATCHED_FLAGS) == WATCHED_SYN;
    if (headers.protocol == (headers.ipv6 ? PROTO_ICMPV6 : PROTO_ICMP))
        return headers.transport[0] == (headers.ipv6 ? ICMPV6_ECHO_REQUEST : ICMP_ECHO_REQUEST);
    return headers.protocol == PROTO_UDP;
}

VERIFIED_ONCE __u32 leave_proof(hook_context *context, const struct carried *carried)
{
    struct packet *packet = (struct packet *)context;
    _Alignas(8) __u8 address[8] = {0};

    if (!carried)
        return false;

    bool ipv6 = carried->ipv6;
    __u32 at = carried->span.start + subscriber_address_at(ipv6, false);

    if (!(ipv6 ? packet_read(packet, at, address, 8) : packet_read(packet, at, address, 4)))
        return false;

    __u64 key = key_of_subscriber(address, ipv6);
    __u64 place = hash_mix(0, key) >> 32;

    KEEP(place);
    if (ipv6)
        pools_head(packet)->proofs[1][place % PROOF_PLACES] = key;
    else
        pools_head(packet)->proofs[0][place % PROOF_PLACES] = key;
    pools_head(packet)->has_proofs = 1;
    return true;
}

VERIFIED_ONCE __u32 watch_fully(hook_context *context)
{
    struct packet *packet = (struct packet *)context;
    struct carried carried = {0};
    __u64 column = 0;

    if (!SETTING(packet, pools.watched) || !open_link(packet, &carried) ||
        (SETTING(packet, pools.tunnelled) && open_tunnel(context, &carried) != OUTCOME_UNDECIDED))
        return false;

    __u64 subscriber = subscriber_of(context, &carried, false);

    return is_watched(packet, SUBSCRIBER_INDEX(subscriber)) &&
           !subscriber_outcome(packet, subscriber, &column) && begins_exchange(context, &carried) &&
           judge_carried(packet, &carried, column, false) == CODE_NOT_EXEMPT &&
           leave_proof(context, &carried);
}

/* Outside the largest pool of its family, that takes a search. */
INLINE bool source_is_watched(struct packet *packet, const __u8 *ip, bool ipv6)
{
    const __u8 *source = ip + subscriber_address_at(ipv6, false);
    __u64 index;

    if (UNLIKELY(!find_in_largest(packet, source, ipv6, &index)))
        index = SUBSCRIBER_INDEX(find_subscriber(packet, source, ipv6));
    return is_watched(packet, index);
}

/* What cannot be opened here may be. */
INLINE bool carried_is_watched(struct packet *packet, bool is_tunnelled)
{
    const __u8 *ip;

    if (UNLIKELY(!fast_open(packet, &ip, is_tunnelled, true)))
        return true;
    if (LIKELY(opened_is_ip(packet, ip, is_tunnelled, false)))
        return source_is_watched(packet, ip, false);
    return !opened_is_ip(packet, ip, is_tunnelled, true) || source_is_watched(packet, ip, true);
}

VERIFIED_ONCE __u32 may_be_watched(hook_context *context)
{
    struct packet *packet = (struct packet *)context;

    return SETTING(packet, pools.tunnelled) ? carried_is_watched(packet, true)
                                            : carried_is_watched(packet, false);
}

/* For a packet that may be of the uplink. One call more in between would pass Linux 6.1's stack. */
INLINE void watch_uplink(struct packet *packet)
{
    if (UNLIKELY(SETTING(packet, pools.watched)) &&
        UNLIKELY(may_be_watched((hook_context *)packet)))
        watch_fully((hook_context *)packet);
}
