#include "loader/proto/packet_writer.h"

#include "bpf/wire.h"

#define HOP_LIMIT 64
#define IPV4_CHECKSUM 10
#define IPV4_DONT_FRAGMENT 0x4000
#define UDP_CHECKSUM 6
#define TCP_CHECKSUM 16

/* RFC 1071 */
static uint16_t sum_of(struct reader bytes, uint64_t sum)
{
    while (bytes.left >= 2)
        sum += reader_u16(&bytes);
    sum += (uint64_t)reader_peek(&bytes) << 8;
    while (sum >> 16)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)sum;
}

static uint16_t sum_of_pseudo_header(const struct prefix *from, const struct prefix *to,
                                     uint8_t protocol, size_t size)
{
    return sum_of(reader_of(from->bytes, sizeof(from->bytes)),
                  sum_of(reader_of(to->bytes, sizeof(to->bytes)), protocol + size));
}

/* The sum is over the bytes as they are, with the field among them. UDP cannot send 0. */
static void store_checksum(uint8_t *bytes, size_t size, size_t field, uint16_t start)
{
    uint16_t checksum = (uint16_t)~sum_of(reader_of(bytes, size), start);

    if (!checksum && field == UDP_CHECKSUM)
        checksum = UINT16_MAX;
    bytes[field] = (uint8_t)(checksum >> 8);
    bytes[field + 1] = (uint8_t)checksum;
}

static void write_ip(const struct prefix *from, const struct prefix *to, uint8_t protocol,
                     size_t size, byte_list *packet)
{
    size_t start = packet->count;

    if (from->ipv6) {
        byte_list_add_number(packet, 6ULL << 60 | size << 16 | (unsigned)protocol << 8 | HOP_LIMIT,
                             8);
    } else {
        byte_list_add_number(
            packet, 0x45ULL << 56 | (uint64_t)(IPV4_SIZE + size) << 32 | IPV4_DONT_FRAGMENT, 8);
        byte_list_add_number(packet, HOP_LIMIT << 24 | (unsigned)protocol << 16, 4);
    }
    byte_list_add(packet, from->bytes, from->length / 8U);
    byte_list_add(packet, to->bytes, to->length / 8U);
    if (!from->ipv6)
        store_checksum((uint8_t *)packet->at + start, IPV4_SIZE, IPV4_CHECKSUM, 0);
}

/* `header` is what follows the ports. */
static void write_with_ports(const struct endpoint *from, const struct endpoint *to,
                             uint8_t protocol, const byte_list *header, struct reader payload,
                             byte_list *packet)
{
    size_t size = 2 * sizeof(uint16_t) + header->count + payload.left;

    write_ip(&from->address, &to->address, protocol, size, packet);
    byte_list_add_number(packet, (uint32_t)from->port << 16 | to->port, 4);
    byte_list_add(packet, header->at, header->count);
    byte_list_add(packet, payload.at, payload.left);
    store_checksum((uint8_t *)packet->at + packet->count - size, size,
                   protocol == PROTO_UDP ? UDP_CHECKSUM : TCP_CHECKSUM,
                   sum_of_pseudo_header(&from->address, &to->address, protocol, size));
}

void packet_write_udp(const struct endpoint *from, const struct endpoint *to, struct reader payload,
                      byte_list *packet)
{
    CLEANUP(byte_list_free) byte_list header = {0};

    byte_list_add_number(&header, (UDP_SIZE + payload.left) << 16, 4);
    write_with_ports(from, to, PROTO_UDP, &header, payload, packet);
}

void packet_write_tcp(const struct endpoint *from, const struct endpoint *to,
                      const struct tcp_segment *segment, struct reader payload, byte_list *packet)
{
    CLEANUP(byte_list_free) byte_list header = {0};

    byte_list_add_number(&header, (uint64_t)segment->sequence << 32 | segment->acknowledged, 8);
    byte_list_add_number(&header, TCP_SIZE / 4 << 12 | segment->flags, 2);
    byte_list_add_number(&header, (uint64_t)segment->window << 32, 6);
    write_with_ports(from, to, PROTO_TCP, &header, payload, packet);
}

/* An unfinished checksum is the sum of the pseudo-header. A damaged packet stays damaged. */
void packet_finish_checksum(uint8_t *packet, size_t size)
{
    struct datagram datagram = {.payload = reader_of(packet, size)};

    if (!datagram_open_ip(&datagram) || datagram_is_fragment(&datagram) ||
        (datagram.protocol != PROTO_UDP && datagram.protocol != PROTO_TCP))
        return;

    struct reader transport = datagram.payload;
    size_t field = datagram.protocol == PROTO_UDP ? UDP_CHECKSUM : TCP_CHECKSUM;

    reader_take(&transport, field);
    if (reader_u16(&transport) == sum_of_pseudo_header(&datagram.from.address, &datagram.to.address,
                                                       datagram.protocol, datagram.payload.left) &&
        !transport.failed)
        store_checksum(packet + (datagram.payload.at - packet), datagram.payload.left, field, 0);
}
