#include "loader/proto/mcdata.h"

#include <string.h>

#include "base/scan.h"

static enum mcdata_step step_of_refer(const struct sip *sip)
{
    struct reader list;

    if (sip_refers_to_bye(sip))
        return MCDATA_LEAVE;
    if (!sip_find_part(sip, "resource-lists", &list))
        return MCDATA_START_LACKING;

    AUTO_FREE char *text = reader_text(list);

    text_unescape(text);
    return strcasestr(text, "application/sdp") && strstr(text, "m=message") &&
                   strcasestr(text, "mcdata-info")
               ? MCDATA_START
               : MCDATA_START_LACKING;
}

static enum mcdata_step step_of_state(struct reader info)
{
    struct reader before;

    if (!reader_until(&info, "communication-state", strlen("communication-state"), &before) ||
        !reader_until(&info, "</", 2, &before))
        return MCDATA_NONE;
    if (reader_has(before, "establish-success"))
        return MCDATA_ESTABLISHED;
    return reader_has(before, "terminated")       ? MCDATA_TERMINATED
           : reader_has(before, "establish-fail") ? MCDATA_FAILED
                                                  : MCDATA_NONE;
}

enum mcdata_step mcdata_step_of(const struct sip *sip)
{
    bool is_mcdata = false;
    struct reader part;

    for (size_t i = 0; i < CLAIM_COUNT; i++)
        is_mcdata |= sip->services[i] && strstr(sip->services[i], ".mcdata");
    if (sip->code)
        return MCDATA_NONE;
    if (sip_is(sip, "REFER") && is_mcdata)
        return step_of_refer(sip);
    if (sip_is(sip, "INVITE") && sip_find_part(sip, "mcdata-info", &part))
        return step_of_state(part);
    return sip_is(sip, "MESSAGE") && sip_find_part(sip, "mcdata-signalling", &part)
               ? MCDATA_DISPOSITION
               : MCDATA_NONE;
}

const char *mcdata_step_name(enum mcdata_step step)
{
    static const char *const names[] = {NULL,     "start", "incomplete", "established",
                                        "failed", "leave", "terminated", "disposition"};

    return names[step];
}

enum {
    SDS_SIGNALLING_PAYLOAD = 1,
    SDS_TYPE_MASK = 0x3f,
    SDS_IS_PROTECTED = 0x40,
    SDS_TIME_AND_IDS = 5 + 16 + 16,
    IE_IN_REPLY_TO = 0x21,
    IE_APPLICATION = 0x22,
    IE_ASKS_DELIVERY = 0x81,
    IE_ASKS_DELIVERY_AND_READ = 0x83,
};

enum sds_request sds_request_of(struct reader signalling)
{
    uint8_t type = reader_u8(&signalling);

    if (type & SDS_IS_PROTECTED)
        return SDS_PROTECTED;
    reader_take(&signalling, SDS_TIME_AND_IDS);
    while ((type & SDS_TYPE_MASK) == SDS_SIGNALLING_PAYLOAD && signalling.left) {
        uint8_t iei = reader_u8(&signalling);

        if (iei == IE_ASKS_DELIVERY || iei == IE_ASKS_DELIVERY_AND_READ)
            return SDS_DELIVERY_REPORT;
        if (iei < 0x80)
            reader_take(&signalling, iei == IE_IN_REPLY_TO   ? 16
                                     : iei == IE_APPLICATION ? 1
                                                             : reader_u16(&signalling));
    }
    return SDS_NO_DELIVERY_REPORT;
}
