/* Recognises the messages that keep a link up, and ICMP errors. */
#pragma once

#include "bpf/parse.h"

enum {
    MLD_QUERY = 130,
    MLD_DONE = 132,
    ND_ROUTER_SOLICITATION = 133,
    ND_REDIRECT_MESSAGE = 137,
    MLD_V2_REPORT = 143,
};

/* fe80::/10, or multicast of scope 2 (RFC 4291 2.7). */
INLINE bool is_link_scope(const __u8 *address)
{
    __u32 top = load_be16(address);

    return (top & 0xffc0) == 0xfe80 || (top & 0xff0f) == 0xff02;
}

INLINE bool is_link_message(const struct headers *headers)
{
    __u32 port = load_be16(headers->transport + 2);
    __u32 type = headers->transport[0];

    if (!headers->ipv6)
        return headers->protocol == PROTO_UDP && LOAD(__u32, headers->destination) == 0xffffffff &&
               (port == PORT_DHCP_SERVER || port == PORT_DHCP_CLIENT);
    if (headers->protocol == PROTO_UDP)
        return is_link_scope(headers->destination) &&
               (port == PORT_DHCPV6_SERVER || port == PORT_DHCPV6_CLIENT);
    if (headers->protocol != PROTO_ICMPV6)
        return false;
    if (type >= ND_ROUTER_SOLICITATION && type <= ND_REDIRECT_MESSAGE)
        return headers->hop_limit == 255; /* never forwarded: RFC 4861 6.1.1 */
    return is_link_scope(headers->destination) &&
           ((type >= MLD_QUERY && type <= MLD_DONE) || type == MLD_V2_REPORT);
}

/* RFC 1122 3.2.2 and RFC 4443 2.1 */
INLINE bool is_icmp_error(const struct headers *headers)
{
    __u32 type = headers->transport[0];

    if (!is_icmp(headers))
        return false;
    if (headers->ipv6)
        return type >= 1 && type <= 4;
    return (type >= 3 && type <= 5) || type == 11 || type == 12;
}
