#include "loader/signalling/ims_service.h"

#include <stdio.h>
#include <string.h>

#include "policy/lists.h"

#define ICSI "urn:urn-7:3gpp-service.ims.icsi."
#define MMTEL ICSI "mmtel"

static bool is_emergency_number(const char *number, const struct policy *policy)
{
    if (!number)
        return false;
    return policy ? text_list_has(&policy->ims.emergency_numbers, number)
                  : text_same(number, "112") || text_same(number, "911");
}

static void take_claim(struct ims_service *service, const struct sip *sip, enum claim who)
{
    if (!sip->services[who] || who + 1 < service->claim)
        return;
    service->claim = (uint8_t)(who + 1);
    snprintf(service->icsi, sizeof(service->icsi), "%s", sip->services[who]);
    if (!service_covers(MMTEL, service->icsi))
        service->kind = IMS_ICSI;
    else if (service->kind == IMS_ICSI || service->kind == IMS_NONE)
        service->kind = IMS_MMTEL;
}

struct ims_service service_of_icsi(const char *icsi)
{
    struct ims_service service = {.kind = service_covers(MMTEL, icsi) ? IMS_MMTEL : IMS_ICSI};

    snprintf(service.icsi, sizeof(service.icsi), "%s", icsi);
    return service;
}

/* A network that finds a call to be an emergency call answers as its number (TS 24.229 5.1.6.8.1).
 */
void service_heed_network(struct ims_service *service, const struct sip *sip,
                          const struct policy *policy)
{
    take_claim(service, sip, CLAIM_ASSERTED);
    service->is_emergency |= sip->is_marked_emergency ||
                             sip_is_sos(sip->services[CLAIM_ASSERTED]) ||
                             is_emergency_number(sip->asserted_number, policy);
}

static bool is_sms(const struct sip *sip)
{
    return sip_is(sip, "MESSAGE") && sip->content_type &&
           (strcasestr(sip->content_type, "vnd.3gpp.sms") ||
            strcasestr(sip->content_type, "vnd.3gpp2.sms"));
}

/* A conference, a transfer and message waiting are parts of MMTel (TS 24.605, 24.629 and 24.606).
 */
static bool is_beside_call(const struct sip *sip)
{
    bool is_subscription = (sip_is(sip, "SUBSCRIBE") || sip_is(sip, "NOTIFY")) && sip->event;

    return !sip->code && !sip->to_tag &&
           (sip_is(sip, "REFER") ||
            (is_subscription &&
             (text_same(sip->event, "conference") || text_same(sip->event, "refer") ||
              text_same(sip->event, "message-summary"))));
}

/* A contact lists all that its device can do. If that includes MMTel, a call with audio is MMTel.
 */
static bool contact_says_mmtel(const struct sip *sip)
{
    return !sip->asks_for_service && text_list_has(&sip->icsis, MMTEL) &&
           (!sip->has_sdp || sdp_has(&sip->sdp, MEDIA_AUDIO));
}

struct ims_service service_of_request(const struct sip *sip, bool from_device,
                                      const struct policy *policy)
{
    struct ims_service service = {.is_file_transfer = sip->has_file_transfer_tag};

    if (is_sms(sip))
        service.kind = IMS_SMS;
    else if (sip->is_ussd)
        service.kind = IMS_USSD;
    else if (sip_carries_offers(sip) || is_beside_call(sip))
        service.kind = IMS_MMTEL;

    /* A contact lists all that its device can do, which says nothing of these two. */
    if (service.kind != IMS_SMS && service.kind != IMS_USSD && !sip_is(sip, "REGISTER")) {
        if (service.kind == IMS_MMTEL && contact_says_mmtel(sip))
            snprintf(service.icsi, sizeof(service.icsi), "%s", MMTEL);
        else
            take_claim(&service, sip, CLAIM_FEATURE_TAG);
        take_claim(&service, sip, CLAIM_PREFERRED);
    }
    if (from_device)
        service.is_emergency =
            !sip->code && (sip_is_sos(sip->uri) || is_emergency_number(sip->dialled, policy));
    else
        service_heed_network(&service, sip, policy);
    return service;
}

/* A device may put anything in To, so that counts only where its request was not seen. */
struct ims_service service_of_start(const struct sip *sip, bool from_device,
                                    const struct policy *policy)
{
    struct ims_service service = service_of_request(sip, from_device, policy);
    AUTO_FREE char *called = sip->code && sip->to_uri ? sip_number_in(sip->to_uri) : NULL;

    service.is_emergency |= sip->code && !from_device &&
                            (sip_is_sos(sip->to_uri) || is_emergency_number(called, policy));
    return service;
}

static struct service_names names_of_icsi(const struct ims_service *service)
{
    static const char *const enriched[][2] = {{ICSI "gsma.callcomposer", "rcs-enriched-calling"},
                                              {ICSI "gsma.callunanswered", "rcs-enriched-calling"},
                                              {ICSI "gsma.sharedmap", "rcs-content-share"},
                                              {ICSI "gsma.sharedsketch", "rcs-content-share"}};

    for (size_t i = 0; i < COUNT_OF(enriched); i++)
        if (service_covers(enriched[i][0], service->icsi))
            return (struct service_names){{service->icsi, enriched[i][1]}};
    if (!service_covers(ICSI "oma.cpm", service->icsi))
        return (struct service_names){{service->icsi}};

    bool is_file =
        service->is_file_transfer || service_covers(ICSI "oma.cpm.filetransfer", service->icsi);

    return (struct service_names){{service->icsi, is_file ? "rcs-file-transfer" : "rcs-messaging"}};
}

/* TS 24.173 K.3.1.1.2. USSD has no media, so a request that brings some is a call. */
struct service_names names_of_stream(const struct ims_service *service, enum media_kind kind,
                                     bool has_video)
{
    const char *icsi = service->icsi[0] ? service->icsi : MMTEL;

    if (service->kind == IMS_ICSI)
        return names_of_icsi(service);
    if (kind == MEDIA_VIDEO)
        return (struct service_names){{"mmtel-video", icsi}};
    if (kind == MEDIA_AUDIO || kind == MEDIA_TEXT)
        return (struct service_names){{"mmtel-voice", icsi, has_video ? "mmtel-video" : NULL}};
    return (struct service_names){{icsi}};
}

struct service_names names_of_request(const struct ims_service *service, const struct sdp *sdp)
{
    if (service->kind == IMS_MMTEL)
        return names_of_stream(service,
                               sdp && sdp_has(sdp, MEDIA_VIDEO) ? MEDIA_VIDEO : MEDIA_AUDIO, false);
    if (service->kind == IMS_ICSI)
        return names_of_icsi(service);
    return (struct service_names){{service->kind == IMS_SMS    ? "sms-over-ip"
                                   : service->kind == IMS_USSD ? "ussi"
                                                               : NULL}};
}
