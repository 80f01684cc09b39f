#include "loader/signalling/sip_listener.h"

#include <string.h>

#include "base/scan.h"
#include "bpf/wire.h"
#include "loader/signalling/associations.h"
#include "loader/tables/addresses.h"
#include "policy/fields.h"

#define PORT_SIP 5060

static const struct policy *policy_of(const struct listener *listener)
{
    return listener->ims ? listener->ims->context.rulesets->current.policy : NULL;
}

/* With nothing to name the P-CSCF, this stands until the message has been read. */
static enum direction guess_direction(const struct listener *listener,
                                      const struct datagram *datagram)
{
    enum direction known =
        listener->parties ? parties_direction(listener->parties, datagram) : DIRECTION_UNKNOWN;

    return known                                      ? known
           : reader_starts(datagram->payload, "SIP/") ? DIRECTION_DOWNLINK
                                                      : DIRECTION_UPLINK;
}

/* The direction that the policy or the devices' addresses have given, if they can tell the ends
 * apart. */
static enum direction named_direction(const struct listener *listener,
                                      const struct datagram *datagram)
{
    const struct policy *policy = policy_of(listener);

    return (policy && policy_has_pcscf(policy)) ||
                   listener_is_device(listener, &datagram->from.address) !=
                       listener_is_device(listener, &datagram->to.address)
               ? datagram->direction
               : DIRECTION_UNKNOWN;
}

bool sip_is_with_pcscf(const struct listener *listener, struct datagram *datagram)
{
    const struct policy *policy = policy_of(listener);
    bool has_devices = listener->devices && listener->devices->count;

    if (!listener->dialogs && !listener->heeds_register)
        return false;
    if (has_devices && !datagram->direction)
        return false;
    if (!policy || !policy_has_pcscf(policy)) {
        if (!datagram->direction && listener->is_capture)
            datagram->direction = guess_direction(listener, datagram);
        return listener->is_capture;
    }
    if (datagram->direction != DIRECTION_DOWNLINK &&
        names_is_among(listener->ims, &policy->ims.pcscf, &datagram->to.address))
        datagram->direction = DIRECTION_UPLINK;
    else if (datagram->direction != DIRECTION_UPLINK &&
             names_is_among(listener->ims, &policy->ims.pcscf, &datagram->from.address))
        datagram->direction = DIRECTION_DOWNLINK;
    else
        return false;
    return true;
}

/* A P-CSCF's host often relays media too, and what a far end puts in that is not the P-CSCF's word.
 */
bool sip_is_on_its_port(const struct listener *listener, struct datagram *datagram)
{
    const struct policy *policy = policy_of(listener);

    if (!policy || !policy_has_pcscf(policy))
        return (datagram->is_protected || datagram_has_port(datagram, PORT_SIP) ||
                (datagram->payload.left > 16 && sip_recognise(datagram->payload) &&
                 reader_has(datagram->payload, "SIP/2.0"))) &&
               sip_is_with_pcscf(listener, datagram);
    if (!sip_is_with_pcscf(listener, datagram))
        return false;

    bool is_uplink = datagram->direction == DIRECTION_UPLINK;
    const struct endpoint *device = is_uplink ? &datagram->from : &datagram->to;
    const struct endpoint *pcscf = is_uplink ? &datagram->to : &datagram->from;
    const struct dialogs *dialogs = listener->dialogs;

    if (datagram->is_protected || range_list_has(&policy->ims.ports, pcscf->port) ||
        (dialogs && dialogs_have_agreed(dialogs, &device->address, pcscf)))
        return true;

    /* The device chooses the port that its media comes to, and may choose SIP's. */
    return range_list_has(&policy->ims.ports, device->port) &&
           !(dialogs && dialogs_have_media(dialogs, &device->address, pcscf, datagram->protocol));
}

static void tell(const struct listener *listener, struct signalling_event signalling_event,
                 enum signalling_kind kind)
{
    signalling_event.kind = kind;
    listener->tracker->visit(&signalling_event, listener->tracker->context);
}

void sip_take(struct listener *listener, const struct datagram *given, struct reader message)
{
    CLEANUP(sip_free) struct sip sip;
    struct datagram oriented = *given;
    const struct datagram *datagram = &oriented;

    /* Only on a stream does a body need a Content-Length. */
    if (!sip_decode(message, &sip) || sip.body.failed ||
        (datagram->is_cut && datagram->protocol != PROTO_TCP)) {
        if (sip_recognise(message))
            tracker_unreadable(listener->tracker, PROTOCOL_SIP, WHY_DAMAGED);
        return;
    }
    if (listener->parties)
        oriented.direction = parties_take_sip(listener->parties, given,
                                              named_direction(listener, given), &sip, message);
    if (listener->parties && !oriented.direction)
        return;

    bool from_device = datagram->direction == DIRECTION_UPLINK;
    bool is_register = from_device && !sip.code && sip_is(&sip, "REGISTER");
    struct decoded_message decoded = {.protocol = PROTOCOL_SIP,
                                      .name = sip.method,
                                      .from_device = from_device,
                                      .report = is_register ? sip.report : REPORT_NONE};
    struct ims_service service = service_of_request(&sip, from_device, policy_of(listener));
    struct signalling_event signalling_event = {.decoded = &decoded,
                                                .address = from_device ? &datagram->from.address
                                                                       : &datagram->to.address,
                                                .sip = &sip,
                                                .service = &service,
                                                .call_id = sip.call_id};
    const struct dialog *dialog =
        listener->dialogs && sip.to_tag
            ? dialogs_find(listener->dialogs, signalling_event.address, sip.call_id)
            : NULL;

    if (dialog)
        service = dialog->state.attributes.service;
    if (report_is_status(decoded.report) && listener->heeds_register)
        tell(listener, signalling_event, SIGNALLING_STATUS);
    if (!listener->dialogs)
        return;
    if (!sip.code && !sip_is(&sip, "ACK"))
        tell(listener, signalling_event, SIGNALLING_REQUEST);
    tell(listener, signalling_event, SIGNALLING_MESSAGE);
    associations_take_sip(listener->dialogs, &sip, datagram);
    dialogs_take(listener->dialogs, &sip, datagram);
}

static bool is_on_ims_dnn(const struct listener *listener, const struct prefix *device)
{
    const struct policy *policy = policy_of(listener);

    return policy && policy_ims_dnn(policy) &&
           (listener->routed ? text_same(addresses_dnn(listener->routed, device), IMS_DNN)
                             : listener->is_on_ims_dnn);
}

/* A UPF may hear of the device's session later, so it is noted on any DNN. */
void sip_take_ciphered(struct listener *listener, const struct datagram *datagram)
{
    bool is_uplink = datagram->direction == DIRECTION_UPLINK;

    if (!listener->dialogs)
        return;
    tracker_unreadable(listener->tracker, PROTOCOL_SIP, WHY_ENCRYPTED);
    listener->tracker->encrypted_elsewhere +=
        !is_on_ims_dnn(listener, is_uplink ? &datagram->from.address : &datagram->to.address);
    associations_take_ciphered(listener->dialogs, datagram);
}

void sip_tell_media(const struct dialog_attributes *dialog, const struct wanted_pinhole *pinhole,
                    bool opens, void *context)
{
    static const struct decoded_message decoded = {.protocol = PROTOCOL_SIP, .name = ""};
    const struct tracker *tracker = context;
    struct signalling_event signalling_event = {.kind = SIGNALLING_MEDIA,
                                                .decoded = &decoded,
                                                .address = &dialog->device,
                                                .service = &dialog->service,
                                                .call_id = dialog->call_id,
                                                .pinhole = pinhole,
                                                .opens = opens};

    tracker->visit(&signalling_event, tracker->context);
}
