#include "loader/signalling/msrp_stream.h"

#include "base/scan.h"
#include "base/text.h"

#define WHY_TOO_LARGE "too large to be read"

/* The chunks so far of what one side is sending. */
struct chunks {
    uint64_t message;
    byte_list body;
};

static void release(void *state)
{
    struct chunks *sides = state;

    byte_list_free(&sides[0].body);
    byte_list_free(&sides[1].body);
    free(sides);
}

/* Returns whether the message has ended. One that is past the limit stops growing. */
static bool join(struct chunks *chunks, struct msrp *msrp)
{
    uint64_t message = text_fingerprint(msrp->message_id.at, msrp->message_id.left);

    if (message != chunks->message)
        byte_list_free(&chunks->body);
    chunks->message = msrp->ending == '+' ? message : 0;
    if (chunks->body.count <= MSRP_MAX_BYTES)
        byte_list_add(&chunks->body, msrp->body.at, msrp->body.left);
    msrp->body = reader_of(chunks->body.at, chunks->body.count);
    return msrp->ending == '$';
}

/* `unreadable` says why the message cannot be read, or is NULL. */
static void tell(const struct listener *listener, const struct datagram *datagram,
                 const struct msrp *msrp, const char *unreadable)
{
    struct decoded_message decoded = {.protocol = PROTOCOL_SIP,
                                      .name = "",
                                      .unreadable = unreadable,
                                      .from_device = datagram->direction == DIRECTION_UPLINK};
    struct signalling_event signalling_event = {.kind = unreadable ? SIGNALLING_UNREADABLE
                                                                   : SIGNALLING_MESSAGE,
                                                .decoded = &decoded,
                                                .msrp = msrp,
                                                .datagram = datagram};

    listener->tracker->visit(&signalling_event, listener->tracker->context);
}

void msrp_read(struct listener *listener, const struct datagram *datagram,
               struct tcp_connection *connection, int side, struct reader *bytes)
{
    struct msrp msrp = {0};

    if (!connection->state) {
        connection->state = memory_zeroed(2, sizeof(struct chunks));
        connection->release_state = release;
    }

    struct chunks *sides = connection->state;

    for (struct reader line; bytes->left;) {
        if (!msrp_recognise(*bytes))
            reader_line(bytes, &line);
        else if (!msrp_decode(bytes, &msrp))
            break;
        else if (!reader_starts(msrp.method, "SEND") || join(&sides[side], &msrp))
            tell(listener, datagram, &msrp, msrp.body.left > MSRP_MAX_BYTES ? WHY_TOO_LARGE : NULL);
    }
    if (datagram->is_cut)
        tell(listener, datagram, &msrp, WHY_DAMAGED);
    if (bytes->left > MSRP_MAX_BYTES) {
        reader_take(bytes, bytes->left);
        tell(listener, datagram, &msrp, WHY_TOO_LARGE);
    }
    connection->state_weight = sides[0].body.capacity + sides[1].body.capacity;
}
