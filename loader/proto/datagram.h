/* An IP packet on its way to the decoders. */
#pragma once

#include "base/prefix.h"
#include "base/reader.h"

enum direction {
    DIRECTION_UNKNOWN,
    DIRECTION_UPLINK,
    DIRECTION_DOWNLINK,
};

struct endpoint {
    struct prefix address;
    uint16_t port;
};

struct datagram {
    struct endpoint from;
    struct endpoint to;
    uint8_t protocol;
    uint8_t hop_limit; /* only of IPv6 */
    enum direction direction;
    enum direction container; /* what GTP-U's PDU session container says */
    uint64_t time_ms;
    struct reader payload; /* after the headers that have been opened */
    bool is_cut;           /* by a capture's snap length */
    bool is_protected;     /* it came in ESP */
    bool is_tunnelled;     /* it came in GTP-U, so it is a subscriber's */
    uint16_t segment_size; /* if GRO or GSO has merged it from several; or 0 */

    uint32_t fragment_id;
    uint32_t fragment_offset;
    bool more_fragments;
};

/* Each opens one header, and is false if that is not whole. */
bool datagram_open_ip(struct datagram *datagram);
bool datagram_open_udp(struct datagram *datagram);

/* Reads the ports of any protocol that has them, and no more. A later fragment has none. */
bool datagram_open_ports(struct datagram *datagram);

/* Skips IPv6 extension headers, up to and with a fragment header. */
bool datagram_skip_extensions(struct datagram *datagram);

static inline bool datagram_is_fragment(const struct datagram *datagram)
{
    return datagram->fragment_offset || datagram->more_fragments;
}

static inline bool datagram_has_port(const struct datagram *datagram, uint16_t port)
{
    return datagram->from.port == port || datagram->to.port == port;
}

/* False if the bytes are not there. */
static inline bool reader_address(struct reader *bytes, bool ipv6, struct prefix *address)
{
    const uint8_t *at = reader_take(bytes, ipv6 ? 16 : 4);

    if (at)
        prefix_set_address(address, at, ipv6);
    return at != NULL;
}

/* The two ends of a conversation, in an order that both directions agree on. It has no padding. */
struct ends {
    struct endpoint sides[2];
    uint16_t device; /* 1 plus the side that sends uplink, or 0. A forged sender gets other ends. */
};

/* Returns the sender's side. */
int datagram_ends(const struct datagram *datagram, struct ends *ends);
