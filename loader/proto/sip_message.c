#include "loader/proto/sip_message.h"

#include <string.h>

#include "loader/proto/multipart.h"

#define SOS "urn:service:sos"

void sip_free(struct sip *sip)
{
    char *texts[] = {sip->method,        sip->uri,      sip->dialled,         sip->call_id,
                     sip->from_tag,      sip->to_tag,   sip->asserted_number, sip->event,
                     sip->target_dialog, sip->refer_to, sip->content_type};

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        free(texts[i]);
    for (size_t i = 0; i < CLAIM_COUNT; i++)
        free(sip->services[i]);
    text_list_free(&sip->icsis);
}

bool sip_is(const struct sip *sip, const char *method)
{
    return strcmp(sip->method, method) == 0;
}

bool sip_carries_offers(const struct sip *sip)
{
    return sip_is(sip, "INVITE") || sip_is(sip, "UPDATE") || sip_is(sip, "PRACK") ||
           sip_is(sip, "ACK");
}

const char *sip_dialog_id(const struct sip *sip)
{
    return sip->target_dialog && !sip->to_tag ? sip->target_dialog : sip->call_id;
}

bool sip_refers_to_bye(const struct sip *sip)
{
    return sip_is(sip, "REFER") && sip->refer_to && strcasestr(sip->refer_to, "method=BYE");
}

bool sip_is_sos(const char *urn)
{
    return urn && (text_same(urn, SOS) || text_starts_with(urn, SOS "."));
}

bool sip_find_part(const struct sip *sip, const char *type, struct reader *content)
{
    return sip->content_type && sip->body.left &&
           multipart_find(reader_of(sip->content_type, strlen(sip->content_type)), sip->body, type,
                          content);
}
