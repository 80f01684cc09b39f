#include "loader/proto/logs.h"

#include <pcap/dlt.h>

#include "base/text.h"

enum {
    GSMTAP_2_EPS = 0x12,
    GSMTAP_3_EPS = 0x0404,
    GSMTAP_3_5GS = 0x0504,
    GSMTAP_3_END = 0xfffe,

    TAG_DISSECTOR = 12,
    TAG_SOURCE_IPV4 = 20,
    TAG_DESTINATION_IPV6 = 23,
    TAG_SOURCE_PORT = 25,
    TAG_DESTINATION_PORT = 26,
};

enum log_content gsmtap_open(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;
    uint32_t head = reader_u32(bytes);

    if (head >> 24 == 2) {
        size_t words = head >> 16 & 0xff;

        return words && reader_take(bytes, (words - 1) * 4) && (head >> 8 & 0xff) == GSMTAP_2_EPS
                   ? LOG_NAS_EPS
                   : LOG_OTHER;
    }

    uint32_t type = reader_u32(bytes) >> 16;

    /* SCAT rounds the header's length up but does not pad, so only its items say where it ends. */
    while (!bytes->failed && reader_u16(bytes) != GSMTAP_3_END)
        reader_take(bytes, reader_u16(bytes));
    if (head >> 24 != 3 || bytes->failed)
        return LOG_OTHER;
    return type == GSMTAP_3_5GS ? LOG_NAS_5GS : type == GSMTAP_3_EPS ? LOG_NAS_EPS : LOG_OTHER;
}

enum log_content hep_open(struct datagram *datagram)
{
    enum {
        MAGIC = 0x48455033,
        SOURCE_IPV4 = 3,
        DESTINATION_IPV6 = 6,
        SOURCE_PORT,
        DESTINATION_PORT,
        TYPE = 11,
        PAYLOAD = 15,
        TYPE_SIP = 1
    };
    struct reader bytes = datagram->payload;
    bool is_sip = false;

    if (reader_u32(&bytes) != MAGIC)
        return LOG_OTHER;
    bytes = reader_part(&bytes, reader_u16(&bytes) - (size_t)6);
    *datagram = (struct datagram){.time_ms = datagram->time_ms};
    while (bytes.left) {
        uint32_t type = reader_u32(&bytes); /* with its vendor, which is 0 for these */
        struct reader value = reader_part(&bytes, reader_u16(&bytes) - (size_t)6);

        if (type >= SOURCE_IPV4 && type <= DESTINATION_IPV6)
            reader_address(&value, type > SOURCE_IPV4 + 1,
                           type % 2 ? &datagram->from.address : &datagram->to.address);
        if (type == SOURCE_PORT || type == DESTINATION_PORT)
            (type == SOURCE_PORT ? &datagram->from : &datagram->to)->port = reader_u16(&value);
        if (type == TYPE)
            is_sip = reader_u8(&value) == TYPE_SIP;
        if (type == PAYLOAD)
            datagram->payload = value;
    }
    return is_sip && !bytes.failed ? LOG_SIP : LOG_OTHER;
}

static enum log_content content_called(struct reader name)
{
    static const struct {
        const char *name;
        enum log_content content;
    } dissectors[] = {
        {"nas-5gs", LOG_NAS_5GS},   {"nas-eps", LOG_NAS_EPS}, {"nas-eps_plain", LOG_NAS_EPS},
        {"ngap", LOG_NGAP},         {"s1ap", LOG_S1AP},       {"sip", LOG_SIP},
        {"diameter", LOG_DIAMETER}, {"gtpv2", LOG_GTPV2},     {"ip", LOG_IP},
        {"ipv6", LOG_IP},
    };
    AUTO_FREE char *text = memory_copy(name.at, name.left);

    for (size_t i = 0; i < COUNT_OF(dissectors); i++)
        if (text_same(text, dissectors[i].name))
            return dissectors[i].content;
    return LOG_OTHER;
}

static enum log_content open_exported(struct datagram *datagram)
{
    struct reader *bytes = &datagram->payload;
    enum log_content content = LOG_OTHER;

    for (uint16_t tag = 1; tag;) {
        tag = reader_u16(bytes);

        struct reader value = reader_part(bytes, reader_u16(bytes));

        if (tag == TAG_DISSECTOR)
            content = content_called(value);
        if (tag >= TAG_SOURCE_IPV4 && tag <= TAG_DESTINATION_IPV6)
            reader_address(&value, tag > TAG_SOURCE_IPV4 + 1,
                           tag % 2 ? &datagram->to.address : &datagram->from.address);
        if (tag == TAG_SOURCE_PORT || tag == TAG_DESTINATION_PORT)
            (tag == TAG_SOURCE_PORT ? &datagram->from : &datagram->to)->port =
                (uint16_t)reader_u32(&value);
    }
    return bytes->failed ? LOG_OTHER : content;
}

enum log_content log_record_open(uint32_t link_type, struct datagram *datagram)
{
    switch (link_type) {
    case DLT_WIRESHARK_UPPER_PDU:
        return open_exported(datagram);
    case DLT_USER1:
        return LOG_NAS_EPS;
    case DLT_USER3:
        return LOG_S1AP;
    case DLT_USER4:
        return LOG_NAS_5GS;
    case DLT_USER5:
        return LOG_NGAP;
    default:
        return LOG_OTHER;
    }
}

bool log_is_deciphered(uint32_t link_type)
{
    return link_type != DLT_WIRESHARK_UPPER_PDU;
}
