#include "loader/signalling/dialog.h"

#include <stdio.h>
#include <string.h>

#include "bpf/wire.h"

#define DISCARD_PORT 9 /* what an end that connects puts in its SDP (RFC 4145 4.1) */

static bool is_first_invite(const struct sip *sip)
{
    return !sip->code && sip_is(sip, "INVITE") && !sip->to_tag;
}

bool dialog_may_start(const struct sip *sip, bool from_device)
{
    return is_first_invite(sip) ||
           (!from_device && sip->has_sdp && sip->code < 300 && sip_carries_offers(sip));
}

static uint64_t print_of(const char *text)
{
    return text ? text_fingerprint(text, strlen(text)) : 0;
}

static void name_call(struct dialog_attributes *attributes, const struct sip *sip)
{
    snprintf(attributes->call_id, sizeof(attributes->call_id), "%s", sip->call_id);
    text_make_printable(attributes->call_id);
}

void dialog_start(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                  const struct prefix *device, const struct policy *policy)
{
    struct dialog_attributes *attributes = &dialog->attributes;

    *attributes = (struct dialog_attributes){
        .device = *device,
        .service = service_of_request(sip, from_device, policy),
        .is_outgoing = from_device == !sip->code,
        .is_confirmed = !sip->code && sip->to_tag && sip_is(sip, "INVITE"),
        .sequence = sip->sequence,
        .target = is_first_invite(sip) ? print_of(sip->uri) : 0,
    };
    dialog->ends.count = 0;
    name_call(attributes, sip);
}

static uint64_t far_tag(const struct sip *sip, bool from_device)
{
    return print_of(from_device == !sip->code ? sip->to_tag : sip->from_tag);
}

static struct far_end *find_end(struct dialog_state *dialog, uint64_t tag, bool may_add)
{
    vec_each (end, &dialog->ends)
        if (end->tag == tag)
            return end;
    if (!may_add)
        return NULL;
    if (dialog->ends.count == DIALOG_MAX_FORKS)
        dialog->ends.count--;
    vec_push(&dialog->ends, (struct far_end){.tag = tag});
    return &dialog->ends.at[dialog->ends.count - 1];
}

static void drop_end(struct dialog_state *dialog, struct far_end *end)
{
    if (end)
        *end = dialog->ends.at[--dialog->ends.count];
}

static void take_far_offer(struct dialog_attributes *attributes, struct far_end *end,
                           const struct sip *sip)
{
    if (end->offer_sequence && sip->sequence <= end->offer_sequence)
        return;
    end->offered = sip->sdp;
    end->offer_sequence = sip->sequence;
    attributes->device_offered = false;

    /* It may offer again what the device refused. */
    for (size_t i = 0; i < attributes->own.count && i < sip->sdp.count; i++)
        if (!attributes->own.streams[i].end.port && sip->sdp.streams[i].end.port)
            attributes->own.streams[i].end.port = DISCARD_PORT;
}

/* What is said again after a later exchange must not bring old media back (RFC 6337 3.1.1). */
static bool is_news(struct far_end *end, const struct sip *response)
{
    uint64_t print = text_fingerprint(response->sdp_text.at, response->sdp_text.left);

    if (response->sequence < end->agreed_sequence ||
        (response->sequence == end->agreed_sequence && print == end->answer_print))
        return false;
    end->agreed_sequence = response->sequence;
    end->answer_print = print;
    return true;
}

static void take_far(struct dialog_state *dialog, const struct sip *sip)
{
    struct dialog_attributes *attributes = &dialog->attributes;

    if (sip->code >= 300 && sip->sequence == attributes->own_sequence)
        attributes->own = attributes->own_agreed;
    if (!sip->has_sdp || sip->code >= 300)
        return;

    /* Once a call is answered, a fork that still rings is too late. */
    struct far_end *end =
        find_end(dialog, far_tag(sip, false),
                 !attributes->is_confirmed || sip->code / 100 != 1 || !dialog->ends.count);

    if (!end)
        return;
    if (!sip->code && !sip_is(sip, "ACK") && !sip_is(sip, "PRACK")) {
        take_far_offer(attributes, end, sip);
    } else if (!sip->code || is_news(end, sip)) {
        end->agreed = sip->sdp;
        attributes->own_agreed = attributes->own;
    }
}

static void take_own(struct dialog_state *dialog, const struct sip *sip)
{
    struct dialog_attributes *attributes = &dialog->attributes;
    struct far_end *end = find_end(dialog, far_tag(sip, true), false);
    bool is_to_offer = sip->code && end && sip->sequence == end->offer_sequence;

    if (sip->has_sdp && sip->code < 300) {
        attributes->own = sip->sdp;
        attributes->device_offered |= !sip_is(sip, "ACK") && !is_to_offer;
        if (sip->code || sip_is(sip, "ACK") || sip_is(sip, "PRACK"))
            attributes->own_agreed = sip->sdp;
        else
            attributes->own_sequence = sip->sequence;
    }
    if (is_to_offer && end->offered.count && (sip->has_sdp || sip->code >= 200)) {
        if (sip->code < 300)
            end->agreed = end->offered;
        else
            attributes->own = attributes->own_agreed;
        end->offered = (struct sdp){0};
    }
}

/* The end that answered stays. If it gave no SDP of its own, it goes on with the early media. */
static void confirm(struct dialog_state *dialog, uint64_t tag)
{
    struct far_end *end = find_end(dialog, tag, false);

    dialog->attributes.is_confirmed = true;
    if (!end && dialog->ends.count)
        end = &dialog->ends.at[dialog->ends.count - 1];
    if (end) {
        dialog->ends.at[0] = *end;
        dialog->ends.at[0].tag = tag;
        dialog->ends.at[0].is_gone = false;
        dialog->ends.count = 1;
    }
}

/* Each fork that answered has a BYE of its own. One that is still there comes first. */
static void hang_up(struct dialog_state *dialog, struct far_end *end)
{
    if (!end && dialog->ends.count)
        return;
    if (end)
        end->is_gone = true;
    vec_each (other, &dialog->ends) {
        if (other->is_gone)
            continue;

        struct far_end first = dialog->ends.at[0];

        dialog->ends.at[0] = *other;
        *other = first;
        return;
    }
    dialog->attributes.is_ended = true;
}

static bool is_answer_to_start(const struct dialog_attributes *attributes, const struct sip *sip,
                               bool from_device)
{
    return sip->code && sip_is(sip, "INVITE") && from_device != attributes->is_outgoing &&
           !attributes->is_confirmed && sip->sequence == attributes->sequence;
}

/* A 481 ends only what its request belongs to, which may be a subscription (RFC 5057 5.1). */
static bool says_call_is_unknown(const struct sip *sip)
{
    return sip->code == 481 &&
           (sip_is(sip, "INVITE") || sip_is(sip, "UPDATE") || sip_is(sip, "INFO"));
}

/* Behind a UPF that forwards at XDP, the device's BYE is not seen, but the answer to it is. */
static bool shows_bye(const struct sip *sip, bool from_device)
{
    return sip_is(sip, "BYE") && (!sip->code || (!from_device && sip->code / 100 == 2));
}

/* Nor is the device's answer to a call. Had it been, the call would be confirmed or ended. */
static bool shows_answer(const struct dialog_attributes *attributes, const struct sip *sip,
                         bool from_device)
{
    return !from_device && !sip->code && sip_is(sip, "ACK") && !attributes->is_outgoing &&
           !attributes->is_confirmed && sip->sequence == attributes->sequence;
}

static void take_ending(struct dialog_state *dialog, const struct sip *sip, bool from_device)
{
    struct dialog_attributes *attributes = &dialog->attributes;
    struct far_end *end = find_end(dialog, far_tag(sip, from_device), false);
    bool is_final = is_answer_to_start(attributes, sip, from_device) && sip->code >= 200;
    bool is_bye = shows_bye(sip, from_device);

    if ((is_final && sip->code < 300) || shows_answer(attributes, sip, from_device))
        confirm(dialog, far_tag(sip, from_device));
    else if (is_final || (!attributes->is_confirmed && !sip->code && sip_is(sip, "CANCEL")))
        attributes->is_ended = true;
    else if (!attributes->is_confirmed && (sip->code == 199 || (is_bye && dialog->ends.count > 1)))
        drop_end(dialog, end);
    else if (is_bye || (attributes->is_confirmed && says_call_is_unknown(sip)))
        hang_up(dialog, end);
}

/* A second first INVITE could pass a call off as an earlier one with the same Call-ID. */
static void take_repeat(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                        const struct policy *policy)
{
    struct dialog_attributes *attributes = &dialog->attributes;
    struct ims_service service = service_of_request(sip, from_device, policy);
    struct prefix device = attributes->device;
    bool is_same_way = from_device == attributes->is_outgoing;

    if (attributes->is_ended && sip->sequence > attributes->sequence) /* as after a challenge */
        dialog_start(dialog, sip, from_device, &device, policy);
    else if (from_device && is_same_way && !attributes->is_heard && !service.is_emergency)
        attributes->service = service;
    else if (!is_same_way || (attributes->target && attributes->target != print_of(sip->uri)))
        attributes->service.is_emergency &= service.is_emergency;
    if (is_same_way && !attributes->is_confirmed && sip->sequence > attributes->sequence)
        attributes->sequence = sip->sequence; /* the challenge was not seen */
}

void dialog_take(struct dialog_state *dialog, const struct sip *sip, bool from_device,
                 const struct policy *policy)
{
    struct dialog_attributes *attributes = &dialog->attributes;

    if (is_first_invite(sip))
        take_repeat(dialog, sip, from_device, policy);
    if (is_answer_to_start(attributes, sip, from_device) && sip->code / 100 == 2)
        attributes->is_ended = false; /* if it crossed a CANCEL, the call is up until a BYE */
    if (attributes->is_ended)
        return;
    if (!from_device) {
        attributes->is_heard = true;
        service_heed_network(&attributes->service, sip, policy);
    }
    if (sip_carries_offers(sip) && from_device)
        take_own(dialog, sip);
    else if (sip_carries_offers(sip))
        take_far(dialog, sip);
    take_ending(dialog, sip, from_device);
}

void dialog_of_security(struct dialog_state *dialog, const struct sip *sip,
                        const struct prefix *device, const struct prefix *pcscf)
{
    struct far_end end = {.agreed.count = 2};

    dialog->attributes = (struct dialog_attributes){
        .device = *device, .service.kind = IMS_SECURITY, .is_heard = true, .is_confirmed = true};
    name_call(&dialog->attributes, sip);
    for (size_t i = 0; i < end.agreed.count; i++)
        end.agreed.streams[i] = (struct stream){{*pcscf, sip->agreed_ports[0]},
                                                {*pcscf, sip->agreed_ports[1]},
                                                MEDIA_OTHER,
                                                i ? PROTO_TCP : PROTO_UDP,
                                                SETUP_PASSIVE};
    dialog->ends.count = 0;
    vec_push(&dialog->ends, end);
}

/* Without a=setup, whoever offered connects (RFC 4975 5.4). */
static bool far_end_connects(const struct dialog_attributes *attributes, const struct stream *far,
                             const struct stream *own)
{
    if (far->protocol != PROTO_TCP || far->setup == SETUP_PASSIVE || own->end.port == DISCARD_PORT)
        return false;
    return far->setup == SETUP_ACTIVE || own->setup == SETUP_PASSIVE ||
           (own->setup != SETUP_ACTIVE && !attributes->device_offered);
}

static void want_streams(const struct dialog_attributes *attributes, struct sdp sdp,
                         wanted_list *wanted)
{
    for (size_t i = 0; i < sdp.count && i < attributes->own.count; i++)
        if (!attributes->own.streams[i].end.port)
            sdp.streams[i].end.port = 0;
    for (size_t i = 0; i < sdp.count; i++) {
        const struct stream *stream = &sdp.streams[i];
        const struct stream *own = i < attributes->own.count ? &attributes->own.streams[i] : NULL;
        const struct endpoint *ends[] = {&stream->end, &stream->second};

        for (size_t j = 0; j < COUNT_OF(ends) && stream->end.port; j++) {
            struct wanted_pinhole one = {
                {attributes->device, ends[j]->address, ends[j]->port, stream->protocol, false},
                stream->kind,
                sdp_has_video(&sdp)};

            if (!ends[j]->port || !ends[j]->address.length)
                continue;
            if (ends[j]->port != DISCARD_PORT)
                vec_push(wanted, one);
            if (own && far_end_connects(attributes, stream, own)) {
                one.pinhole.port = own->end.port;
                one.pinhole.port_is_local = true;
                vec_push(wanted, one);
            }
        }
    }
}

void dialog_wanted(const struct dialog_state *dialog, wanted_list *wanted)
{
    for (size_t i = 0; i < dialog->ends.count && !dialog->attributes.is_ended; i++) {
        if (dialog->ends.at[i].is_gone)
            continue;
        want_streams(&dialog->attributes, dialog->ends.at[i].agreed, wanted);
        want_streams(&dialog->attributes, dialog->ends.at[i].offered, wanted);
    }
}
