/*
 * What a link says of its NAT64: a router advertisement's prefixes (RFC 8781) and resolvers
 * (RFC 8106), and a DNS64's answer for ipv4only.arpa (RFC 7050).
 */
#pragma once

#include "loader/proto/datagram.h"
#include "loader/proto/dns.h"

struct offers {
    prefix_list named;
    prefix_list withdrawn;
};

/* It holds only safe prefixes, and unicast resolvers. */
struct discovery {
    struct offers nat64;
    struct offers dns;
};

void discovery_free(struct discovery *discovery);

/* Whether a router may name it as one. */
bool discovery_is_resolver(const struct prefix *address);

/* For ICMPv6, whose checksum it trusts. False unless it is valid by RFC 4861 6.1.2. */
bool discovery_read_advertisement(const struct datagram *datagram, struct discovery *discovery);

/* False unless it answers a question for ipv4only.arpa. It may name no prefix. */
bool discovery_read_answer(const struct dns_message *answer, struct discovery *discovery);

/* The question for that name's IPv6 addresses. */
void discovery_write_question(uint16_t id, byte_list *message);
