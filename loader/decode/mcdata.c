#include "loader/decode/mcdata.h"

#include <string.h>

#include "base/scan.h"

static enum mcdata_step step_of_refer(const struct sip *sip)
{
    struct reader list;

    if (sip->refer_to && strcasestr(sip->refer_to, "method=BYE"))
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
