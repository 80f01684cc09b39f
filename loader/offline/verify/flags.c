#include "loader/offline/verify/flags.h"

#include <stdio.h>
#include <string.h>

#include "base/scan.h"
#include "loader/proto/mcdata.h"
#include "loader/proto/msrp.h"
#include "loader/proto/multipart.h"
#include "loader/proto/sms.h"
#include "loader/signalling/screen.h"

#define SDS_ICSI "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds"

static uint64_t print_of(const char *text, uint64_t more)
{
    uint64_t parts[] = {text_fingerprint(text, strlen(text)), more};

    return text_fingerprint(parts, sizeof(parts));
}

static void set_name(struct message *message, const char *name)
{
    snprintf(message->name, sizeof(message->name), "%s", name);
    text_make_printable(message->name);
}

static void take_report(enum report report, const char *const words[], struct message *message)
{
    if (report_is_status(report))
        message->flags |= HAS(HAS_STATUS) | (report == REPORT_ACTIVE ? HAS(ACTIVE) : 0);
    if (report)
        message_note(message, "%s", words[report]);
}

void flags_of_nas(const struct decoded_message *decoded, struct message *message)
{
    static const char *const reports[] = {NULL, "0017 = 01, data on", "0017 = 02, data off",
                                          "0017 is not valid"};

    message->layer = LAYER_NAS;
    set_name(message, decoded->name);
    message->transaction = decoded->transaction;
    message->dialog = decoded->number;
    if (decoded->protocol == PROTOCOL_NAS_5GS)
        message->transaction |= (uint64_t)decoded->number << 8;
    if (decoded->number)
        message_note(message, "%s %u", decoded->protocol == PROTOCOL_NAS_5GS ? "session" : "bearer",
                     decoded->number);
    take_report(decoded->report, reports, message);
    if (decoded->support) {
        message->flags |= HAS(SUPPORT);
        message_note(message, "0017");
    }
    if (decoded->act == ACT_REQUEST)
        message->flags |= HAS(ESTABLISHES);
}

static void take_sms(const struct sip *sip, struct message *message)
{
    struct sms sms = sms_decode(sip, message->from_device);

    if (!sms.kind)
        return;
    message->flags |= HAS(SMS) | (sms.kind == SMS_SUBMIT          ? HAS(SUBMIT)
                                  : sms.kind == SMS_STATUS_REPORT ? HAS(STATUS_REPORT)
                                  : sms.kind == SMS_ACK           ? HAS(RP_ACK)
                                                                  : 0);
    message->dialog = print_of(sms.is_originating ? "sent" : "received", sms.reference);
    message_note(message, "%s", sms_name(sms.kind));
}

static void take_short_data(const struct signalling_event *event, struct message *message)
{
    static const uint64_t flags[] = {[MCDATA_START] = HAS(LISTS_SDP),
                                     [MCDATA_ESTABLISHED] = HAS(ESTABLISHED),
                                     [MCDATA_TERMINATED] = HAS(TERMINATED),
                                     [MCDATA_DISPOSITION] = HAS(DISPOSITION)};
    enum mcdata_step step = mcdata_step_of(event->sip);

    message->flags |= flags[step];
    if (sip_refers_to_bye(event->sip)) /* its dialog says which service it leaves */
        message->flags |= HAS(LEAVES);
    if (service_covers(SDS_ICSI, event->service->icsi))
        message->flags |= HAS(SDS);
    if (step)
        message_note(message, "MCData: %s", mcdata_step_name(step));
}

static bool has_only_voice(const struct sdp *sdp)
{
    return sdp_has(sdp, MEDIA_AUDIO) && !sdp_has(sdp, MEDIA_VIDEO);
}

static void take_request(const struct signalling_event *event, struct message *message)
{
    const struct sip *sip = event->sip;
    const char *service = names_of_request(event->service, sip->has_sdp ? &sip->sdp : NULL).at[0];

    message->flags |= HAS(REQUEST) | (sip->to_tag ? 0 : HAS(OPENS)) |
                      (sip->to_tag || sip->target_dialog ? HAS(IN_SESSION) : 0);
    if (event->service->kind == IMS_MMTEL && !event->service->is_emergency &&
        has_only_voice(&sip->sdp))
        message->flags |= HAS(VOICE);
    if (!sip->to_tag && (service || event->service->is_emergency))
        message_note(message, "%s", event->service->is_emergency ? "emergency" : service);
    if (sip->has_wildcard_contact && sip->ends_subscription)
        message->flags |= HAS(WILDCARD);
    take_sms(sip, message);
    take_short_data(event, message);
}

void flags_of_sip(const struct signalling_event *event, struct message *message)
{
    static const char *const reports[] = {NULL, "ps-data-off=\"inactive\"",
                                          "ps-data-off=\"active\"", "ps-data-off is not valid"};
    const struct sip *sip = event->sip;
    bool device_asks = message->from_device == !sip->code;

    message->layer = LAYER_SIP;
    set_name(message, sip->method);
    message->code = sip->code;
    message->flags |= HAS(ALLOWED) | HAS(OFFERS_EXEMPT);
    message->transaction =
        print_of(sip->method, print_of(sip->call_id, 2ULL * sip->sequence + device_asks));
    message->dialog = print_of(sip_dialog_id(sip), 0);
    take_report(event->decoded->report, reports, message);
    if (!sip->code)
        take_request(event, message);
}

void flags_screen(const struct signalling_event *event, const struct dialogs *dialogs,
                  const struct policy *policy, struct list_choice list, struct message *message)
{
    const struct sip *sip = event->sip;
    struct screening screening;

    screen_message(policy, &list, dialogs_find(dialogs, event->address, sip_dialog_id(sip)), sip,
                   message->from_device, &screening);
    if (screening.code || screening.strip)
        message->flags &= ~HAS(ALLOWED);
    vec_each (icsi, &sip->icsis) {
        if (message->flags & HAS(ACTIVE) && !icsi_is_exempt(policy, list, *icsi)) {
            message->flags &= ~HAS(OFFERS_EXEMPT);
            message_note(message, "offers %s", *icsi);
            break;
        }
    }
}

static void take_parts(const struct msrp *msrp, struct message *message)
{
    struct reader part;

    if (multipart_find(msrp->content_type, msrp->body, "mcdata-signalling", &part)) {
        enum sds_request request = sds_request_of(part);

        message->flags |= HAS(SIGNALLING) | (request ? HAS(ASKS_DELIVERY) : 0) |
                          (request == SDS_PROTECTED ? HAS(PROTECTED) : 0);
        message_note(message, "%s",
                     request == SDS_PROTECTED ? "protected signalling"
                     : request                ? "signalling, asks for DELIVERY"
                                              : "signalling");
    }
    if (multipart_find(msrp->content_type, msrp->body, "mcdata-payload", &part) && part.left) {
        message->flags |= HAS(PAYLOAD);
        message_note(message, "payload");
    }
    if (!msrp->code && !msrp->body.left) {
        message->flags |= HAS(EMPTY);
        message_note(message, "empty");
    }
}

void flags_of_msrp(const struct signalling_event *event, struct message *message)
{
    const struct msrp *msrp = event->msrp;
    AUTO_FREE char *method = reader_text(msrp->method);
    AUTO_FREE char *transaction = reader_text(msrp->transaction);
    struct ends ends;

    datagram_ends(event->datagram, &ends);
    message->layer = LAYER_MSRP;
    set_name(message, msrp->code ? "SEND" : method); /* nothing else gets a response */
    message->code = msrp->code;
    message->dialog = text_fingerprint(&ends, sizeof(ends));
    message->transaction =
        print_of(transaction, message->dialog + (message->from_device == !msrp->code));
    take_parts(msrp, message);
}
