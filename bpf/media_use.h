/*
 * A muted phone may send nothing at all, so a call lives by its media in either direction. In the
 * direction that has no gate, this tells the daemon which pinholes are in use.
 */
#pragma once

#include "bpf/tunnel.h"

VERIFIED_ONCE __u32 note_use_of_pinhole(struct flow_copy *copy)
{
    if (!copy)
        return false;
    if (copy->ipv6 && may_be_behind_nat64(copy->packet, copy->remote))
        translate_copy(copy);

    const void *keys = KEYS_OF(copy->packet);
    __u64 sum = sum_of_address(keys, copy->remote, copy->ipv6) + sum_of_port(keys, copy->port_key);

    if (SETTING(copy->packet, learned.per_device))
        sum += sum_of_device(keys, copy->local, true);
    return note_use_by_tag(copy, tag_of_sum(sum));
}

INLINE void note_media(struct packet *packet, const __u8 *ip, bool ipv6, bool downlink)
{
    const __u8 *remote = remote_in(ip, ipv6, downlink);
    const __u8 *ports = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);

    if (LIKELY(filter_value(packet, remote, ipv6) == FILTER_NOTHING &&
               !(ipv6 && may_be_behind_nat64(packet, remote))) ||
        ip[ipv6 ? IPV6_NEXT : IPV4_PROTOCOL] != PROTO_UDP)
        return;

    const struct flow_key flow = {.remote = remote,
                                  .local = remote_in(ip, ipv6, !downlink),
                                  .remote_port = ports + (downlink ? 0 : 2),
                                  .local_port = ports + (downlink ? 2 : 0),
                                  .protocol = PROTO_UDP,
                                  .ipv6 = ipv6};
    struct flow_copy copy = flow_copied(packet, &flow);

    note_use_of_pinhole(&copy);
}

INLINE bool listen_to_ip(struct packet *packet, const __u8 *ip, bool ipv6, bool downlink)
{
    if (SETTING(packet, has_pinholes))
        note_media(packet, ip, ipv6, downlink);
    return fast_is_with_server(packet, ip, ipv6, downlink, true);
}

INLINE bool listen_to_carried(struct packet *packet, bool is_tunnelled, bool downlink)
{
    const __u8 *ip;

    if (UNLIKELY(!fast_open(packet, &ip, is_tunnelled, true)))
        return true;
    if (LIKELY(opened_is_ip(packet, ip, is_tunnelled, false)))
        return listen_to_ip(packet, ip, false, downlink);
    return !opened_is_ip(packet, ip, is_tunnelled, true) ||
           listen_to_ip(packet, ip, true, downlink);
}

/* Notes the use, and returns what direction_is_with_server() does. */
INLINE bool listen_to_direction(struct packet *packet, bool downlink)
{
    if (SETTING(packet, pools.tunnelled))
        return downlink ? listen_to_carried(packet, true, true)
                        : listen_to_carried(packet, true, false);
    return downlink ? listen_to_carried(packet, false, true)
                    : listen_to_carried(packet, false, false);
}
