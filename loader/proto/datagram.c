#include "loader/proto/datagram.h"

#include <string.h>

#include "bpf/wire.h"

static void cut_to(struct datagram *datagram, size_t size)
{
    datagram->is_cut |= size > datagram->payload.left;
    if (size < datagram->payload.left)
        datagram->payload.left = size;
}

static bool open_ipv4(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;
    size_t header = (reader_u16(bytes) >> 8 & 0xfU) * 4;
    size_t length = reader_u16(bytes);

    datagram->fragment_id = reader_u16(bytes);

    uint32_t place = reader_u16(bytes);

    datagram->fragment_offset = (place & IPV4_OFFSET_MASK) * 8;
    datagram->more_fragments = place & IPV4_MORE_FRAGMENTS;
    datagram->protocol = (uint8_t)(reader_u32(bytes) >> 16);
    reader_address(bytes, false, &datagram->from.address);
    reader_address(bytes, false, &datagram->to.address);
    if (header < IPV4_SIZE || (length && length < header) ||
        !reader_take(bytes, header - IPV4_SIZE))
        return false;
    if (length) /* 0 comes from segmentation offload, and stands for all that is there */
        cut_to(datagram, length - header);
    return true;
}

bool datagram_skip_extensions(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;

    while (datagram->from.address.ipv6 && is_extension(datagram->protocol) && !bytes->failed &&
           !datagram_is_fragment(datagram)) {
        uint8_t type = datagram->protocol;

        datagram->protocol = reader_u8(bytes);

        size_t units = reader_u8(bytes);

        if (type != PROTO_FRAGMENT) {
            reader_take(bytes, units * (type == PROTO_AH ? 4 : 8) + 6);
            continue;
        }

        uint32_t place = reader_u16(bytes);

        datagram->fragment_offset = place & ~7U;
        datagram->more_fragments = place & 1;
        datagram->fragment_id = reader_u32(bytes);
    }
    return !bytes->failed;
}

static bool open_ipv6(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;
    size_t length = (uint16_t)reader_number(bytes, 6);

    datagram->protocol = reader_u8(bytes);
    datagram->hop_limit = reader_u8(bytes);
    reader_address(bytes, true, &datagram->from.address);
    if (!reader_address(bytes, true, &datagram->to.address))
        return false;
    if (length)
        cut_to(datagram, length);
    return datagram_skip_extensions(datagram);
}

bool datagram_open_ip(struct datagram *datagram)
{
    uint32_t type = type_of_raw_ip(reader_peek(&datagram->payload));

    datagram->from.port = datagram->to.port = 0;
    datagram->fragment_offset = 0;
    datagram->more_fragments = false;
    return type == TYPE_IPV4 ? open_ipv4(datagram) : type == TYPE_IPV6 && open_ipv6(datagram);
}

bool datagram_open_udp(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;

    datagram->from.port = reader_u16(bytes);
    datagram->to.port = reader_u16(bytes);

    size_t length = reader_u32(bytes) >> 16;

    if (length >= UDP_SIZE)
        cut_to(datagram, length - UDP_SIZE);
    return !bytes->failed;
}

bool datagram_open_ports(struct datagram *datagram)
{
    if (!protocol_has_ports(datagram->protocol) || datagram->fragment_offset)
        return false;
    datagram->from.port = reader_u16(&datagram->payload);
    datagram->to.port = reader_u16(&datagram->payload);
    return !datagram->payload.failed;
}

int datagram_ends(const struct datagram *datagram, struct ends *ends)
{
    int sender = memcmp(&datagram->from, &datagram->to, sizeof(datagram->from)) > 0;

    ends->sides[sender] = datagram->from;
    ends->sides[!sender] = datagram->to;
    ends->device = 0;
    if (datagram->direction != DIRECTION_UNKNOWN)
        ends->device = (uint16_t)(1 + (datagram->direction == DIRECTION_UPLINK ? sender : !sender));
    return sender;
}
