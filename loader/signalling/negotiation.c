#include "loader/signalling/negotiation.h"

#include "base/text.h"
#include "bpf/wire.h"

#define DISCARD_PORT 9 /* what an end that connects puts in its SDP (RFC 4145 4.1) */

struct own_media own_media_of(const struct sdp *sdp)
{
    struct own_media own = {.count = sdp->count};

    for (size_t i = 0; i < sdp->count; i++)
        own.streams[i] = (struct own_stream){sdp->streams[i].end.port, sdp->streams[i].second.port,
                                             sdp->streams[i].kind, sdp->streams[i].setup};
    return own;
}

/*
 * The place of the device's stream that goes with one of the far end's, or -1. Some answers reorder
 * their lines, so streams pair within their kind. Where lines were left out, one that is on counts.
 */
static int partner_of(const struct own_media *own, const struct sdp *far, size_t index)
{
    uint8_t kind = far->streams[index].kind;
    int places[SDP_MAX_STREAMS] = {0};
    size_t own_count = 0;
    size_t far_count = 0;
    size_t rank = 0;

    for (int i = 0; i < own->count; i++)
        if (own->streams[i].kind == kind)
            places[own_count++] = i;
    for (size_t i = 0; i < far->count; i++) {
        far_count += far->streams[i].kind == kind;
        rank += far->streams[i].kind == kind && i < index;
    }
    if (own_count == far_count)
        return places[rank];
    for (size_t i = 0; i < own_count; i++)
        if (own->streams[places[i]].port)
            return places[i];
    return rank < own_count ? places[rank] : -1;
}

static void take_far_offer(struct negotiation *media, const struct sip *sip)
{
    if (media->offer_sequence && sip->sequence <= media->offer_sequence)
        return;
    if (media->offered.count) /* its answer was not seen */
        media->agreed = media->offered;
    media->offered = sip->sdp;
    media->offer_branch = sip->branch;
    media->offer_sequence = sip->sequence;
    media->device_offered = false;

    /* It may offer again what the device refused. */
    for (size_t i = 0; i < sip->sdp.count; i++) {
        int own = partner_of(&media->own, &sip->sdp, i);

        if (own >= 0 && !media->own.streams[own].port && sip->sdp.streams[i].end.port)
            media->own.streams[own].port = DISCARD_PORT;
    }
}

static uint64_t print_of_sdp(const struct sip *sip)
{
    return text_fingerprint(sip->sdp_text.at, sip->sdp_text.left);
}

/* A 200 may only repeat the early answer. If it does not, some phones follow it and some do not. */
static bool is_late_change(const struct negotiation *media, const struct sip *sip)
{
    return sip->code >= 200 && sip_is(sip, "INVITE") && media->early_print &&
           print_of_sdp(sip) != media->early_print;
}

/* What is said again after a later exchange must not bring old media back (RFC 6337 3.1.1). */
static bool is_news(struct negotiation *media, const struct sip *response)
{
    uint64_t print = print_of_sdp(response);

    if (response->sequence < media->agreed_sequence ||
        (response->sequence == media->agreed_sequence && print == media->answer_print))
        return false;
    media->agreed_sequence = response->sequence;
    media->answer_print = print;
    return true;
}

/* Where the device's answer was not seen, the ACK's branch says what it was (RFC 3261 17.1.1.3). */
static void take_far_ack(struct negotiation *media, const struct sip *ack)
{
    if (ack->sequence != media->offer_sequence || !media->offered.count)
        return;
    if (!ack->branch || ack->branch != media->offer_branch || !media->agreed.count)
        media->agreed = media->offered;
    media->offered = (struct sdp){0};
}

static void take_far(struct negotiation *media, const struct sip *sip)
{
    if (sip->code >= 300 && sip->sequence == media->own_sequence)
        media->own = media->own_agreed;
    if (sip_is(sip, "ACK"))
        take_far_ack(media, sip);
    if (!sip->has_sdp || sip->code >= 300 ||
        (!sip->code && sip->sequence < media->offer_sequence && media->agreed.count))
        return;
    if (!sip->code && !sip_is(sip, "ACK") && !sip_is(sip, "PRACK")) {
        take_far_offer(media, sip);
        return;
    }
    if (sip->code ? is_news(media, sip) : sip->sequence >= media->next_answer_sequence) {
        media->agreed = sip->sdp;
        media->own_agreed = media->own;
        media->next_answer_sequence = sip->code ? media->next_answer_sequence : sip->sequence + 1;
    } else if (is_late_change(media, sip) && !media->offered.count) {
        media->offered = sip->sdp;
    }
    if (sip->code && sip_is(sip, "INVITE"))
        media->early_print = sip->code < 200 ? print_of_sdp(sip) : 0;
}

/* A request or a response that comes again after a later one says nothing new. */
static bool is_stale(const struct negotiation *media, const struct sip *sip)
{
    return sip->sequence < (sip->code ? media->offer_sequence : media->own_sequence) &&
           !sip_is(sip, "ACK");
}

static void take_own(struct negotiation *media, const struct sip *sip)
{
    bool is_to_offer = sip->code && sip->sequence == media->offer_sequence;

    if (sip->has_sdp && sip->code < 300 && !is_stale(media, sip)) {
        media->own = own_media_of(&sip->sdp);
        media->device_offered |= !sip_is(sip, "ACK") && !is_to_offer;
        if (sip->code || sip_is(sip, "ACK") || sip_is(sip, "PRACK"))
            media->own_agreed = media->own;
        else
            media->own_sequence = sip->sequence;
    }
    if (is_to_offer && media->offered.count && (sip->has_sdp || sip->code >= 200)) {
        if (sip->code < 300)
            media->agreed = media->offered;
        else
            media->own = media->own_agreed;
        media->offered = (struct sdp){0};
    }
}

void negotiation_take(struct negotiation *media, const struct sip *sip, bool from_device)
{
    if (sip_carries_offers(sip))
        (from_device ? take_own : take_far)(media, sip);
}

/* Without a=setup, whoever offered connects (RFC 4975 5.4). */
static bool far_end_connects(const struct negotiation *media, const struct stream *far,
                             const struct own_stream *own)
{
    if (far->protocol != PROTO_TCP || far->setup == SETUP_PASSIVE || own->port == DISCARD_PORT)
        return false;
    return far->setup == SETUP_ACTIVE || own->setup == SETUP_PASSIVE ||
           (own->setup != SETUP_ACTIVE && !media->device_offered);
}

/* `one` has all but the remote's address and port. */
static void want_end(struct wanted_pinhole one, const struct endpoint *end, uint16_t local_port,
                     wanted_list *wanted)
{
    if (!end->port || !end->address.length)
        return;
    one.pinhole.remote = end->address;
    one.pinhole.port = end->port;
    if (end->port != DISCARD_PORT)
        vec_push(wanted, one);
    one.pinhole.port = local_port;
    one.pinhole.port_is_local = true;
    if (local_port && one.pinhole.protocol == PROTO_TCP)
        vec_push(wanted, one);
}

static void want_inbound_end(struct wanted_pinhole one, const struct endpoint *end,
                             const struct own_stream *own, wanted_list *wanted)
{
    const uint16_t ports[] = {own->port, own->second_port};

    one.pinhole.remote = end->address;
    one.pinhole.port_is_local = true;
    for (size_t i = 0; i < COUNT_OF(ports) && end->port && end->address.length; i++) {
        one.pinhole.port = ports[i];
        if (ports[i] && own->port != DISCARD_PORT)
            vec_push(wanted, one);
    }
}

static void want_streams(const struct negotiation *media, const struct sdp *sdp,
                         const struct prefix *device, bool inbound, wanted_list *wanted)
{
    const struct own_stream *owns[SDP_MAX_STREAMS] = {0};
    bool is_on[SDP_MAX_STREAMS] = {0};
    bool has_video = false;

    for (size_t i = 0; i < sdp->count; i++) {
        int own = partner_of(&media->own, sdp, i);

        owns[i] = own < 0 ? NULL : &media->own.streams[own];
        is_on[i] = sdp->streams[i].end.port && (!owns[i] || owns[i]->port);
        has_video |= is_on[i] && sdp->streams[i].kind == MEDIA_VIDEO;
    }
    for (size_t i = 0; i < sdp->count; i++) {
        const struct stream *stream = &sdp->streams[i];
        uint16_t local_port =
            owns[i] && far_end_connects(media, stream, owns[i]) ? owns[i]->port : 0;
        struct wanted_pinhole one = {
            {.device = *device, .protocol = stream->protocol}, stream->kind, has_video};

        if (is_on[i] && inbound && owns[i] && stream->protocol == PROTO_UDP) {
            want_inbound_end(one, &stream->end, owns[i], wanted);
            if (!prefix_same(&stream->second.address, &stream->end.address))
                want_inbound_end(one, &stream->second, owns[i], wanted);
        }
        if (!is_on[i] || inbound)
            continue;
        want_end(one, &stream->end, local_port, wanted);
        want_end(one, &stream->second, local_port, wanted);
        for (size_t j = 0; j < sdp->candidate_count; j++) {
            one.pinhole.protocol = sdp->candidates[j].protocol;
            if (sdp->candidates[j].stream == i)
                want_end(one, &sdp->candidates[j].end, local_port, wanted);
        }
    }
}

void negotiation_wanted(const struct negotiation *media, const struct prefix *device,
                        wanted_list *wanted)
{
    want_streams(media, &media->agreed, device, false, wanted);
    want_streams(media, &media->offered, device, false, wanted);
}

void negotiation_wanted_inbound(const struct negotiation *media, const struct prefix *device,
                                wanted_list *wanted)
{
    want_streams(media, &media->agreed, device, true, wanted);
    want_streams(media, &media->offered, device, true, wanted);
}
