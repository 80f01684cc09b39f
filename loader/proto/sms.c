#include "loader/proto/sms.h"

/* TS 24.011 8.2.2, without the lowest bit, which is set from the network. */
enum {
    RP_DATA = 0,
    RP_ACK = 2,
    RP_ERROR = 4,
};

/* TS 23.040 9.2.3.1 */
static enum sms_kind kind_of_data(struct reader bytes, bool from_device)
{
    reader_take(&bytes, reader_u8(&bytes)); /* originator */
    reader_take(&bytes, reader_u8(&bytes)); /* destination */

    struct reader transfer = reader_part(&bytes, reader_u8(&bytes));
    uint8_t type = reader_u8(&transfer) & 3;

    if (transfer.failed)
        return SMS_DAMAGED;
    if (from_device)
        return type == 1 ? SMS_SUBMIT : SMS_OTHER_DATA;
    return type == 0 ? SMS_DELIVER : type == 2 ? SMS_STATUS_REPORT : SMS_OTHER_DATA;
}

struct sms sms_decode(const struct sip *sip, bool from_device)
{
    struct reader bytes;

    if (sip->code || !sip_find_part(sip, "vnd.3gpp.sms", &bytes))
        return (struct sms){.kind = SMS_NONE};

    uint8_t first = reader_u8(&bytes);
    uint8_t type = first & 6;
    struct sms sms = {.reference = reader_u8(&bytes),
                      .is_originating = from_device != (type == RP_ACK || type == RP_ERROR)};

    if (bytes.failed || (first & 1) == from_device)
        sms.kind = SMS_DAMAGED;
    else if (type == RP_DATA)
        sms.kind = kind_of_data(bytes, from_device);
    else
        sms.kind = type == RP_ACK ? SMS_ACK : type == RP_ERROR ? SMS_ERROR : SMS_MEMORY_AVAILABLE;
    return sms;
}

const char *sms_name(enum sms_kind kind)
{
    static const char *const names[] = {NULL,
                                        "a damaged RP message",
                                        "RP-DATA, SMS-SUBMIT",
                                        "RP-DATA, SMS-DELIVER",
                                        "RP-DATA, SMS-STATUS-REPORT",
                                        "RP-DATA",
                                        "RP-ACK",
                                        "RP-ERROR",
                                        "RP-SMMA"};

    return names[kind];
}
