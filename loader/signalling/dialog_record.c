#include "loader/signalling/dialog_record.h"

#include <string.h>

#include "loader/signalling/dialog_v1.h"

/* One walk over a dialog's fields serves to write and to read, so the two cannot differ. */
struct walk {
    uint8_t *output; /* NULL: it reads */
    size_t capacity;
    size_t size; /* which goes on past the capacity */
    struct reader input;
};

static uint64_t walk_number(struct walk *walk, uint64_t number, size_t size, uint64_t most)
{
    for (size_t i = size; walk->output && i--; walk->size++)
        if (walk->size < walk->capacity)
            walk->output[walk->size] = (uint8_t)(number >> 8 * i);
    if (!walk->output)
        number = reader_number(&walk->input, size);
    walk->input.failed |= number > most;
    return number > most ? 0 : number;
}

/* Writing stores each field's own value back into it. */
#define WALK_UP_TO(field, most) \
    ((field) = (__typeof__(field))walk_number(walk, (uint64_t)(field), sizeof(field), most))
#define WALK(field) WALK_UP_TO(field, UINT64_MAX)

static void walk_text(struct walk *walk, char *text, size_t capacity)
{
    size_t size = (size_t)walk_number(walk, strlen(text), 2, capacity - 1);

    for (size_t i = 0; i < size; i++)
        text[i] = (char)walk_number(walk, (uint8_t)text[i], 1, UINT8_MAX);
    if (!walk->output)
        text_make_printable(text);
}

static void walk_prefix(struct walk *walk, struct prefix *prefix)
{
    WALK(prefix->ipv6);
    WALK_UP_TO(prefix->length, prefix->ipv6 ? 128 : 32);
    for (size_t i = 0; i < (prefix->ipv6 ? 16U : 4U); i++)
        WALK(prefix->bytes[i]);
}

static void walk_endpoint(struct walk *walk, struct endpoint *end)
{
    walk_prefix(walk, &end->address);
    WALK(end->port);
}

static void walk_sdp(struct walk *walk, struct sdp *sdp)
{
    WALK_UP_TO(sdp->count, SDP_MAX_STREAMS);
    WALK_UP_TO(sdp->candidate_count, SDP_MAX_CANDIDATES);
    for (struct stream *stream = sdp->streams; stream < sdp->streams + sdp->count; stream++) {
        walk_endpoint(walk, &stream->end);
        walk_endpoint(walk, &stream->second);
        WALK_UP_TO(stream->kind, MEDIA_MESSAGE);
        WALK(stream->protocol);
        WALK_UP_TO(stream->setup, SETUP_EITHER);
    }
    for (size_t i = 0; i < sdp->candidate_count; i++) {
        walk_endpoint(walk, &sdp->candidates[i].end);
        WALK(sdp->candidates[i].stream);
        WALK(sdp->candidates[i].protocol);
    }
}

static void walk_own(struct walk *walk, struct own_media *own)
{
    WALK_UP_TO(own->count, SDP_MAX_STREAMS);
    for (size_t i = 0; i < own->count; i++) {
        WALK(own->streams[i].port);
        WALK(own->streams[i].second_port);
        WALK_UP_TO(own->streams[i].kind, MEDIA_MESSAGE);
        WALK_UP_TO(own->streams[i].setup, SETUP_EITHER);
    }
}

static void walk_leg(struct walk *walk, struct leg *leg)
{
    WALK(leg->own_tag);
    WALK(leg->far_tag);
    WALK(leg->target);
    WALK(leg->branch);
    WALK(leg->sequence);
    WALK(leg->is_outgoing);
    WALK(leg->is_invite);
    WALK(leg->code);
    WALK_UP_TO(leg->stage, LEG_CONFIRMED);
    WALK_UP_TO(leg->service.kind, IMS_CIPHERED);
    WALK(leg->service.claim);
    WALK(leg->service.is_emergency);
    WALK(leg->service.is_file_transfer);
    walk_text(walk, leg->service.icsi, sizeof(leg->service.icsi));
    walk_sdp(walk, &leg->media.agreed);
    walk_sdp(walk, &leg->media.offered);
    walk_own(walk, &leg->media.own);
    walk_own(walk, &leg->media.own_agreed);
    WALK(leg->media.answer_print);
    WALK(leg->media.early_print);
    WALK(leg->media.offer_branch);
    WALK(leg->media.agreed_sequence);
    WALK(leg->media.offer_sequence);
    WALK(leg->media.own_sequence);
    WALK(leg->media.next_answer_sequence);
    WALK(leg->media.device_offered);
}

static void walk_dialog(struct walk *walk, struct dialog_state *state)
{
    struct dialog_attributes *attributes = &state->attributes;

    walk_prefix(walk, &attributes->device);

    walk_text(walk, attributes->call_id, sizeof(attributes->call_id));

    WALK(attributes->is_heard);

    size_t count = (size_t)walk_number(walk, state->legs.count, 1, DIALOG_MAX_LEGS);

    while (state->legs.count < count)
        vec_push(&state->legs, (struct leg){0});
    vec_each (leg, &state->legs)
        walk_leg(walk, leg);
}

static void read_v1_endpoint(struct walk *walk, struct v1_endpoint *end)
{
    struct endpoint now = {0};

    walk_endpoint(walk, &now);
    *end = (struct v1_endpoint){
        .length = now.address.length, .ipv6 = now.address.ipv6, .port = now.port};
    memcpy(end->bytes, now.address.bytes, sizeof(end->bytes));
}

static void read_v1_sdp(struct walk *walk, struct v1_sdp *sdp)
{
    WALK_UP_TO(sdp->count, V1_MAX_STREAMS);
    WALK(sdp->has_more);
    for (struct v1_stream *stream = sdp->streams; stream < sdp->streams + sdp->count; stream++) {
        read_v1_endpoint(walk, &stream->end);
        read_v1_endpoint(walk, &stream->second);
        WALK_UP_TO(stream->kind, MEDIA_MESSAGE);
        WALK(stream->protocol);
        WALK_UP_TO(stream->setup, SETUP_EITHER);
    }
}

static void read_v1(struct walk *walk, struct dialog_state *state)
{
    struct v1_attributes attributes = {0};
    struct v1_end ends[V1_MAX_ENDS] = {0};
    struct prefix device = {0};

    walk_prefix(walk, &device);
    WALK_UP_TO(attributes.kind, IMS_SECURITY);
    WALK(attributes.claim);
    WALK(attributes.is_emergency);
    WALK(attributes.is_file_transfer);
    walk_text(walk, attributes.icsi, sizeof(attributes.icsi));
    walk_text(walk, attributes.call_id, sizeof(attributes.call_id));
    WALK(attributes.is_outgoing);
    WALK(attributes.is_heard);
    WALK(attributes.is_confirmed);
    WALK(attributes.device_offered);
    WALK(attributes.sequence);
    WALK(attributes.target);
    WALK(attributes.own_sequence);
    read_v1_sdp(walk, &attributes.own_agreed);
    read_v1_sdp(walk, &attributes.own);

    size_t count = (size_t)walk_number(walk, 0, 1, V1_MAX_ENDS);

    for (struct v1_end *end = ends; end < ends + count; end++) {
        WALK(end->tag);
        WALK(end->answer_print);
        WALK(end->is_gone);
        WALK(end->offer_sequence);
        WALK(end->agreed_sequence);
        read_v1_sdp(walk, &end->agreed);
        read_v1_sdp(walk, &end->offered);
    }
    dialog_from_v1(&attributes, ends, count, state);
    state->attributes.device = device;
}

/* Returns how many bytes it takes, of which those that fit are written. 0 if it is out of range. */
static size_t write_dialog(const struct dialog_state *state, uint8_t *bytes, size_t capacity)
{
    struct walk walk = {.capacity = capacity};
    struct dialog_state copy = *state;

    walk.output = bytes;
    walk_number(&walk, DIALOG_FORMAT, 1, UINT8_MAX);
    walk_dialog(&walk, &copy);
    return walk.input.failed ? 0 : walk.size;
}

void dialog_encode(const struct dialog_state *state, byte_list *bytes)
{
    uint8_t written[DIALOG_MAX_LEGS * sizeof(struct dialog_record)];

    byte_list_add(bytes, written, write_dialog(state, written, sizeof(written)));
}

int dialog_decode(struct reader bytes, struct dialog_state *state, struct error *error)
{
    uint8_t format = reader_u8(&bytes);
    struct walk walk = {.input = bytes};

    *state = (struct dialog_state){0};
    if (format == 1)
        read_v1(&walk, state);
    else if (format == DIALOG_FORMAT)
        walk_dialog(&walk, state);
    else
        return fail(error, EINVAL, "it is not of version 1 or %d, which this dataoff reads",
                    DIALOG_FORMAT);
    dialog_sum_up(state);
    while (walk.input.left && !reader_peek(&walk.input))
        reader_u8(&walk.input);
    return walk.input.failed || walk.input.left ? fail(error, EINVAL, "it is damaged") : 0;
}

void dialog_to_record(const struct dialog_state *state, struct dialog_record *record)
{
    struct dialog_state fewer = {.attributes = state->attributes};
    size_t size = write_dialog(state, record->bytes, sizeof(record->bytes));

    if (size > sizeof(record->bytes))
        vec_each (leg, &state->legs)
            vec_push(&fewer.legs, *leg);
    while (size > sizeof(record->bytes) && fewer.legs.count) {
        dialog_shed_leg(&fewer);
        size = write_dialog(&fewer, record->bytes, sizeof(record->bytes));
    }
    for (size_t i = size; i < sizeof(record->bytes); i++)
        record->bytes[i] = 0;
    vec_free(&fewer.legs);
}

const uint32_t dialog_record_v1_size = sizeof(struct v1_record);

/* A damaged one becomes all zeros, which is no record. */
void dialog_record_upgrade(const void *earlier, void *record)
{
    const struct v1_record *v1 = earlier;
    struct dialog_state state;

    dialog_from_v1(&v1->attributes, &v1->end, 1, &state);
    dialog_to_record(&state, record);
    vec_free(&state.legs);
}
