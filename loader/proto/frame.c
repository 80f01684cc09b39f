#include "loader/proto/frame.h"

#include <pcap/dlt.h>
#include <string.h>

#include "bpf/wire.h"
#include "loader/proto/datagram.h"

/* Raw IP has three numbers: in files, in libpcap on Linux, and on OpenBSD. */
#define LINKTYPE_RAW_OPENBSD 14

#define SLL_BEFORE_TYPE 14
#define SLL2_AFTER_TYPE 18

/*
 * The family is in the byte order of the host that captured, and AF_INET6 differs by system. Some
 * writers put an EtherType in its place, alone or in a Cisco HDLC header.
 */
static uint32_t type_of_family(uint32_t family)
{
    if ((family >> 16 & 0x7fff) == 0x0f00)
        return family & 0xffff;
    if (family > UINT16_MAX)
        family = __builtin_bswap32(family);
    if (family == TYPE_IPV4 || family == TYPE_IPV6 || family == TYPE_ARP)
        return family;
    if (family == 2)
        return TYPE_IPV4;
    return family == 10 || family == 23 || family == 24 || family == 28 || family == 30 ? TYPE_IPV6
                                                                                        : TYPE_NONE;
}

/*
 * NFLOG's items have the byte order of the host that captured, which nothing states. The first has
 * a small type, which tells. The packet is the last.
 */
static uint32_t open_nflog(struct reader *bytes)
{
    enum {
        HEADER_SIZE = 4,
        PAYLOAD = 9
    };

    reader_take(bytes, HEADER_SIZE);

    struct reader first = *bytes;

    reader_u16(&first);
    bytes->little_endian = reader_u8(&first) != 0;
    while (bytes->left) {
        size_t size = reader_u16(bytes);

        if (reader_u16(bytes) == PAYLOAD) {
            *bytes = reader_of(bytes->at, size >= HEADER_SIZE && size - HEADER_SIZE < bytes->left
                                              ? size - HEADER_SIZE
                                              : bytes->left);
            return type_of_raw_ip(reader_peek(bytes));
        }
        reader_take(bytes, (size + 3) / 4 * 4 - HEADER_SIZE);
    }
    return TYPE_NONE;
}

/* Skips the link header, and gives the EtherType that stands for it. */
static enum frame_kind read_link(uint32_t link_type, struct reader *bytes, uint32_t *type)
{
    struct reader peek = *bytes;

    switch (link_type) {
    case DLT_RAW:
    case LINKTYPE_RAW:
    case LINKTYPE_RAW_OPENBSD:
    case DLT_IPV4:
    case DLT_IPV6:
        *type = type_of_raw_ip(reader_u8(&peek));
        return FRAME_PACKET;
    case DLT_NULL:
    case DLT_LOOP:
        *type = type_of_family(reader_u32(bytes));
        return FRAME_PACKET;
    case DLT_LINUX_SLL:
        reader_take(bytes, SLL_BEFORE_TYPE);
        *type = reader_u16(bytes);
        return FRAME_PACKET;
    case DLT_LINUX_SLL2:
        *type = reader_u16(bytes);
        reader_take(bytes, SLL2_AFTER_TYPE);
        return FRAME_PACKET;
    case DLT_NFLOG:
        *type = open_nflog(bytes);
        return FRAME_PACKET;
    case DLT_WIRESHARK_UPPER_PDU:
    case LINKTYPE_NO_PACKET:
        return FRAME_LOG;
    default:
        return link_type >= DLT_USER0 && link_type <= DLT_USER15 ? FRAME_LOG : FRAME_UNSUPPORTED;
    }
}

enum frame_kind frame_from_record(struct frame *frame, const struct record *record)
{
    struct reader bytes = {.at = record->data, .left = record->captured};
    uint32_t type = TYPE_NONE;

    if (record->link_type == DLT_EN10MB) {
        frame->data = record->data;
        frame->captured = record->captured;
        frame->length = record->length;

        return FRAME_PACKET;
    }

    enum frame_kind kind = read_link(record->link_type, &bytes, &type);

    if (kind != FRAME_PACKET)
        return kind;

    uint8_t header[ETHERNET_SIZE] = {[ETHERNET_TYPE] = (uint8_t)(type >> 8), (uint8_t)type};

    frame->captured = ETHERNET_SIZE + (uint32_t)bytes.left;
    if (__builtin_add_overflow(frame->captured, record->length - record->captured, &frame->length))
        frame->length = UINT32_MAX;
    vec_reserve(&frame->copy, frame->captured);
    memcpy(frame->copy.at, header, sizeof(header));
    memcpy(frame->copy.at + sizeof(header), bytes.at, bytes.left);
    frame->data = frame->copy.at;
    return FRAME_PACKET;
}

void frame_free(struct frame *frame)
{
    vec_free(&frame->copy);
}

/* Inline, so that the reader stays in registers. */
static inline uint32_t skip_ethernet(struct reader *bytes)
{
    reader_take(bytes, ETHERNET_TYPE);

    uint32_t type = reader_u16(bytes);

    for (int tags = 0; tags < VLAN_MAX_TAGS && type_is_vlan(type); tags++)
        type = reader_u32(bytes) & 0xffff;
    return type;
}

uint32_t frame_type(const struct frame *frame)
{
    struct reader bytes = reader_of(frame->data, frame->captured);

    return skip_ethernet(&bytes);
}

bool frame_ip(const struct frame *frame, struct reader *packet)
{
    struct reader bytes = reader_of(frame->data, frame->captured);
    uint32_t type = skip_ethernet(&bytes);

    *packet = reader_of(bytes.at, bytes.left);
    return type == TYPE_IPV4 || type == TYPE_IPV6;
}

bool frame_addresses(const struct frame *frame, struct prefix *source, struct prefix *destination)
{
    struct reader bytes = reader_of(frame->data, frame->captured);
    uint32_t type = skip_ethernet(&bytes);
    bool ipv6 = type == TYPE_IPV6;

    return (ipv6 || type == TYPE_IPV4) && reader_take(&bytes, ipv6 ? IPV6_SOURCE : IPV4_SOURCE) &&
           reader_address(&bytes, ipv6, source) && reader_address(&bytes, ipv6, destination);
}

/* SLL has the sender's address, padded with rubbish. SLL2 has the interface, and NFLOG the hook. */
size_t frame_place_size(const struct record *record)
{
    enum {
        SLL_ADDRESS = 6,
        SLL_LONGEST_ADDRESS = 8,
        SLL2_WITH_DIRECTION = 11,
        NFLOG_WITH_HOOK = 11
    };

    if (record->captured < SLL_BEFORE_TYPE)
        return 0;
    if (record->link_type == DLT_LINUX_SLL)
        return SLL_ADDRESS + (record->data[SLL_ADDRESS - 1] < SLL_LONGEST_ADDRESS
                                  ? (size_t)record->data[SLL_ADDRESS - 1]
                                  : SLL_LONGEST_ADDRESS);
    return record->link_type == DLT_LINUX_SLL2 ? SLL2_WITH_DIRECTION
           : record->link_type == DLT_NFLOG    ? NFLOG_WITH_HOOK
                                               : 0;
}
