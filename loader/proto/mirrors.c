#include "loader/proto/mirrors.h"

enum {
    TYPE_BRIDGED = 0x6558,
    TYPE_ERSPAN = 0x88be,
    TYPE_ERSPAN_3 = 0x22eb,
};

static enum mirror_content content_of(uint32_t type)
{
    return type == TYPE_BRIDGED                     ? MIRROR_ETHERNET
           : type == TYPE_IPV4 || type == TYPE_IPV6 ? MIRROR_IP
                                                    : MIRROR_UNKNOWN;
}

/* draft-foschiano-erspan-03, 4.3 */
static enum mirror_content open_erspan_3(struct reader *bytes)
{
    enum {
        BEFORE_FLAGS = 10,
        SUBHEADER = 8,
        FRAME_IS_IP = 2
    };

    reader_take(bytes, BEFORE_FLAGS);

    uint32_t flags = reader_u16(bytes);
    uint32_t frame_type = flags >> 10 & 0x1f;

    reader_take(bytes, flags & 1 ? SUBHEADER : 0);
    return !frame_type ? MIRROR_ETHERNET : frame_type == FRAME_IS_IP ? MIRROR_IP : MIRROR_UNKNOWN;
}

/* RFC 2890. ERSPAN's type I has no sequence number and no header, and its type II has both. */
static enum mirror_content open_gre(struct reader *bytes)
{
    enum {
        OPTIONS = 0xb000,
        SEQUENCE = 0x1000,
        ROUTING_OR_VERSION = 0x4007,
        ERSPAN_2_SIZE = 8
    };
    uint32_t flags = reader_u16(bytes);
    uint32_t type = reader_u16(bytes);

    reader_take(bytes, 4 * (size_t)__builtin_popcount(flags & OPTIONS));
    if (flags & ROUTING_OR_VERSION)
        return MIRROR_UNKNOWN;
    if (type != TYPE_ERSPAN)
        return type == TYPE_ERSPAN_3 ? open_erspan_3(bytes) : content_of(type);
    reader_take(bytes, flags & SEQUENCE ? ERSPAN_2_SIZE : 0);
    return MIRROR_ETHERNET;
}

/* RFC 8926 3.4 */
static enum mirror_content open_geneve(struct reader *bytes)
{
    uint32_t head = reader_u32(bytes);

    reader_take(bytes, 4 + 4 * (size_t)(head >> 24 & 0x3f));
    return head >> 30 ? MIRROR_NONE : content_of(head & 0xffff);
}

static enum mirror_content open_tzsp(struct reader *bytes)
{
    enum {
        VERSION = 1,
        LAST_WITH_PACKET = 1,
        OF_ETHERNET = 1,
        TAG_PADDING = 0,
        TAG_END = 1
    };
    uint32_t head = reader_u32(bytes);

    if (head >> 24 != VERSION || (head >> 16 & 0xff) > LAST_WITH_PACKET)
        return MIRROR_NONE;
    for (uint8_t tag; bytes->left && (tag = reader_u8(bytes)) != TAG_END;)
        if (tag != TAG_PADDING)
            reader_take(bytes, reader_u8(bytes));
    return (head & 0xffff) == OF_ETHERNET ? MIRROR_ETHERNET : MIRROR_UNKNOWN;
}

/* RFC 7348 5. A first byte of RTP has its top bit set, as that of VXLAN has only with a group
 * policy. */
static enum mirror_content open_vxlan(struct reader *bytes)
{
    uint64_t head = reader_number(bytes, 8);

    return (head >> 56 & 0x7f) == 0x08 && !(head & 0xff) ? MIRROR_ETHERNET : MIRROR_NONE;
}

enum mirror_content datagram_open_mirror(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;
    enum mirror_content content = MIRROR_NONE;

    if (datagram->protocol == PROTO_GRE)
        content = open_gre(bytes);
    else if (datagram->protocol == PROTO_UDP && datagram_open_udp(datagram) &&
             is_mirror_port(datagram->to.port))
        content = datagram->to.port == PORT_GENEVE ? open_geneve(bytes)
                  : datagram->to.port == PORT_TZSP ? open_tzsp(bytes)
                                                   : open_vxlan(bytes);
    return content && bytes->failed ? MIRROR_UNKNOWN : content;
}
