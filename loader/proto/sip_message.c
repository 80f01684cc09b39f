#include "loader/proto/sip_message.h"

#include <string.h>

#include "loader/proto/multipart.h"

#define SOS "urn:service:sos"

void sip_free(struct sip *sip)
{
    char *texts[] = {sip->method,        sip->uri,      sip->dialled,         sip->call_id,
                     sip->from_tag,      sip->to_tag,   sip->asserted_number, sip->event,
                     sip->target_dialog, sip->refer_to, sip->content_type,    sip->to_uri};

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        free(texts[i]);
    for (size_t i = 0; i < CLAIM_COUNT; i++)
        free(sip->services[i]);
    text_list_free(&sip->icsis);
    free(sip->inflated);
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

char *sip_number_in(const char *uri)
{
    bool is_tel = text_starts_with(uri, "tel:");
    bool is_sip = text_starts_with(uri, "sip:") || text_starts_with(uri, "sips:");

    /* An escaped NUL would hide the rest of the name. */
    if (!(is_tel || (is_sip && strchr(uri, '@'))) || strstr(uri, "%00"))
        return NULL;

    const char *start = strchr(uri, ':') + 1;
    char *number = memory_copy(start, strcspn(start, ";@"));
    char *to = number;

    text_unescape(number);
    for (const char *from = number; *from; from++)
        if (!strchr("-.() ", *from))
            *to++ = *from;
    *to = '\0';
    return number;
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
