#include "loader/proto/packet_writer.h"

#include "bpf/wire.h"

#define HOP_LIMIT 64
#define IPV4_CHECKSUM 10
#define IPV4_DONT_FRAGMENT 0x4000
#define UDP_CHECKSUM 6
#define TCP_CHECKSUM 16
#define ICMP_CHECKSUM 2
#define FIRST_MULTICAST 224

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

/* RFC 792 and RFC 4443 3.1. The quote is the headers alone, since each byte may be billed. */
static void write_unreachable(const struct datagram *cause, struct reader quote, bool is_prohibited,
                              byte_list *packet)
{
    static const uint16_t types_and_codes[2][2] = {{3 << 8 | 3, 3 << 8 | 13},
                                                   {1 << 8 | 4, 1 << 8 | 1}};
    const struct prefix *from = &cause->to.address;
    const struct prefix *to = &cause->from.address;
    uint8_t protocol = to->ipv6 ? PROTO_ICMPV6 : PROTO_ICMP;
    size_t size = ICMP_SIZE + quote.left;

    write_ip(from, to, protocol, size, packet);
    byte_list_add_number(packet, (uint64_t)types_and_codes[to->ipv6][is_prohibited] << 48,
                         ICMP_SIZE);
    byte_list_add(packet, quote.at, quote.left);
    store_checksum((uint8_t *)packet->at + packet->count - size, size, ICMP_CHECKSUM,
                   to->ipv6 ? sum_of_pseudo_header(from, to, protocol, size) : 0);
}

/* RFC 9293 3.10.7.1. A SYN's data is not acknowledged. */
static bool write_reset(struct datagram *cause, byte_list *packet)
{
    struct tcp_segment segment;

    if (!datagram_open_tcp(cause, &segment) || segment.flags & TCP_FLAG_RST ||
        !(segment.flags & (TCP_FLAG_ACK | TCP_FLAG_SYN)))
        return false;

    struct tcp_segment reset = {.acknowledged = segment.sequence + 1,
                                .flags = TCP_FLAG_RST | TCP_FLAG_ACK};

    if (segment.flags & TCP_FLAG_ACK)
        reset = (struct tcp_segment){.sequence = segment.acknowledged, .flags = TCP_FLAG_RST};
    packet_write_tcp(&cause->to, &cause->from, &reset, reader_of("", 0), packet);
    return true;
}

static bool is_unicast(const struct prefix *address)
{
    return address->ipv6 ? address->bytes[0] != 0xff && LOAD(uint64_t, address->bytes)
                         : address->bytes[0] && address->bytes[0] < FIRST_MULTICAST;
}

bool packet_write_refusal(struct reader packet, bool is_prohibited, byte_list *refusal)
{
    struct datagram cause = {.payload = packet};

    if (!datagram_open_ip(&cause) || cause.fragment_offset || !is_unicast(&cause.from.address) ||
        !is_unicast(&cause.to.address))
        return false;
    if (cause.protocol == PROTO_TCP)
        return write_reset(&cause, refusal);
    if (cause.protocol != PROTO_UDP || cause.payload.left < UDP_SIZE)
        return false;
    write_unreachable(&cause,
                      reader_of(packet.at, (size_t)(cause.payload.at - packet.at) + UDP_SIZE),
                      is_prohibited, refusal);
    return true;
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
