#include "loader/proto/tunnels.h"

#include "bpf/wire.h"

#define PDU_SESSION_CONTAINER 0x85

/* Whether the bytes are what the trailer says. In tunnel mode, that is an IP packet. */
static bool is_payload(struct reader bytes, uint8_t protocol)
{
    size_t size = bytes.left;
    struct datagram inner = {.payload = bytes};

    if (protocol == PROTO_IPV4 || protocol == PROTO_IPV6)
        return datagram_open_ip(&inner) && !inner.is_cut &&
               inner.from.address.ipv6 == (protocol == PROTO_IPV6);
    if (protocol == PROTO_ICMP || protocol == PROTO_ICMPV6 || protocol == PROTO_NONE)
        return true;

    if (protocol == PROTO_UDP)
        return reader_take(&bytes, UDP_LENGTH) && reader_u16(&bytes) == size;
    if (protocol != PROTO_TCP || !reader_take(&bytes, TCP_DATA_OFFSET))
        return false;

    uint8_t words = reader_u8(&bytes);
    uint16_t urgent = (uint16_t)reader_number(&bytes, 7);

    return words >= 0x50 && !(words & 0x0e) && (words >> 4) * 4U <= size && !urgent;
}

/* The trailer is the padding 1, 2, 3 and so on, its length, and the protocol. */
static bool try_shape(struct datagram *datagram, size_t vector_size, size_t check_size)
{
    struct reader bytes = datagram->payload;

    reader_take(&bytes, ESP_SIZE + vector_size);

    struct reader padded = reader_part(&bytes, bytes.left - check_size - 2);
    uint8_t padding = reader_u8(&bytes);
    uint8_t protocol = reader_u8(&bytes);
    struct reader inner = reader_part(&padded, padded.left - padding);

    for (unsigned expected = 1; padded.left; expected++)
        if (reader_u8(&padded) != expected)
            return false;
    if (padded.failed || !is_payload(inner, protocol))
        return false;
    datagram->payload = inner;
    datagram->protocol = protocol;
    datagram->is_protected = true;
    return true;
}

/* HMAC with 96, 128, 192 or 256 bits; or GMAC, which has a vector (TS 33.203 annex H). */
bool datagram_open_esp(struct datagram *datagram)
{
    return try_shape(datagram, 0, 12) || try_shape(datagram, 0, 16) || try_shape(datagram, 0, 24) ||
           try_shape(datagram, 0, 32) || try_shape(datagram, 8, 16);
}

bool datagram_open_gtpu(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;
    uint8_t flags = reader_u8(bytes);

    if ((flags & GTPU_VERSION_MASK) != GTPU_VERSION || reader_u8(bytes) != GTPU_USER_PACKET)
        return false;
    reader_take(bytes, GTPU_SIZE - 2);

    uint8_t next = flags & GTPU_HAS_OPTIONS ? (uint8_t)reader_u32(bytes) : 0;

    while (flags & GTPU_HAS_EXTENSION && next) {
        struct reader content = reader_part(bytes, reader_u8(bytes) * (size_t)4 - 2);

        /* TS 38.415 5.5.2 */
        if (next == PDU_SESSION_CONTAINER && reader_peek(&content) >> 4 <= 1)
            datagram->container =
                reader_peek(&content) >> 4 ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
        next = reader_u8(bytes);
    }
    datagram->is_tunnelled = true;
    return !bytes->failed;
}

bool gtpu_is_one_message(struct reader payload)
{
    size_t size = payload.left;

    return (uint16_t)reader_u32(&payload) + (size_t)GTPU_SIZE == size;
}

bool datagram_open_udp_and_gtpu(struct datagram *datagram)
{
    return datagram->protocol == PROTO_UDP && !datagram->fragment_offset &&
           datagram_open_udp(datagram) && datagram->to.port == PORT_GTPU &&
           datagram_open_gtpu(datagram);
}
