#include "loader/signalling/dialog_v1.h"

#include <stdio.h>
#include <string.h>

static struct prefix prefix_of(const uint8_t bytes[16], uint8_t length, bool ipv6)
{
    struct prefix prefix = {.length = length, .ipv6 = ipv6};

    memcpy(prefix.bytes, bytes, ipv6 ? 16 : 4);
    return prefix;
}

static struct endpoint endpoint_of(const struct v1_endpoint *end)
{
    return (struct endpoint){prefix_of(end->bytes, end->length, end->ipv6), end->port};
}

static struct sdp sdp_of(const struct v1_sdp *earlier)
{
    struct sdp sdp = {0};

    for (; sdp.count < earlier->count && sdp.count < V1_MAX_STREAMS; sdp.count++) {
        const struct v1_stream *stream = &earlier->streams[sdp.count];

        sdp.streams[sdp.count] =
            (struct stream){endpoint_of(&stream->end), endpoint_of(&stream->second), stream->kind,
                            stream->protocol, stream->setup};
    }
    return sdp;
}

static struct own_media own_of(const struct v1_sdp *earlier)
{
    struct sdp sdp = sdp_of(earlier);

    return own_media_of(&sdp);
}

static void take_end(const struct v1_end *end, struct leg *leg)
{
    leg->far_tag = end->tag;
    leg->media.agreed = sdp_of(&end->agreed);
    leg->media.offered = sdp_of(&end->offered);
    leg->media.answer_print = end->answer_print;
    leg->media.agreed_sequence = end->agreed_sequence;
    leg->media.offer_sequence = end->offer_sequence;
}

void dialog_from_v1(const struct v1_attributes *attributes, const struct v1_end *ends, size_t count,
                    struct dialog_state *state)
{
    static const struct v1_end unknown;
    struct dialog_attributes *now = &state->attributes;
    struct leg invite = {.target = attributes->target,
                         .sequence = attributes->sequence,
                         .is_outgoing = attributes->is_outgoing,
                         .is_invite = true,
                         .code = attributes->is_heard ? 100 : 0,
                         .service = {attributes->kind, attributes->claim, attributes->is_emergency,
                                     attributes->is_file_transfer, ""},
                         .stage = attributes->is_confirmed ? LEG_ENDED : LEG_EARLY,
                         .media = {.own = own_of(&attributes->own),
                                   .own_agreed = own_of(&attributes->own_agreed),
                                   .own_sequence = attributes->own_sequence,
                                   .device_offered = attributes->device_offered}};

    *state = (struct dialog_state){
        .attributes = {.device = prefix_of(attributes->device, attributes->device_length,
                                           attributes->device_ipv6),
                       .is_heard = attributes->is_heard}};
    snprintf(invite.service.icsi, sizeof(invite.service.icsi), "%.128s", attributes->icsi);
    snprintf(now->call_id, sizeof(now->call_id), "%.128s", attributes->call_id);
    if (!count) {
        ends = &unknown;
        count = 1;
    }
    if (!invite.is_outgoing)
        take_end(ends, &invite);
    vec_push(&state->legs, invite);
    for (const struct v1_end *end = ends; end < ends + count; end++) {
        struct leg fork = invite;

        take_end(end, &fork);
        fork.is_invite = false;
        fork.stage = end->is_gone               ? LEG_ENDED
                     : attributes->is_confirmed ? LEG_CONFIRMED
                                                : LEG_EARLY;
        if (attributes->is_confirmed ||
            (invite.is_outgoing && (end->agreed.count || end->offered.count)))
            vec_push(&state->legs, fork);
    }
    dialog_sum_up(state);
}
