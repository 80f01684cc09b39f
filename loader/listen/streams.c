#include "loader/listen/streams.h"

#include "base/scan.h"
#include "bpf/wire.h"
#include "loader/decode/sbi.h"
#include "loader/listen/sip.h"

enum stream_kind {
    STREAM_UNKNOWN,
    STREAM_DNS,
    STREAM_SIP,
    STREAM_DIAMETER,
    STREAM_HTTP2,
};

struct delivery {
    struct listener *listener;
    const struct datagram *datagram;
    enum stream_kind kind;
};

/* Each message follows its length (RFC 1035 4.2.2). */
static void read_dns(const struct delivery *delivery, struct reader *bytes)
{
    for (struct reader rest = *bytes;; *bytes = rest) {
        struct reader message = reader_part(&rest, reader_u16(&rest));

        if (message.failed)
            return;
        names_overhear(delivery->listener->names, delivery->datagram, message);
    }
}

/* What is no message is dropped. A later segment will start with one. */
static void read_diameter(const struct delivery *delivery, struct reader *bytes)
{
    while (bytes->left >= DIAMETER_HEADER_SIZE) {
        size_t size = diameter_size(*bytes);

        if (size > bytes->left)
            return;
        if (size)
            gx_decode(*bytes, tracker_take_core, delivery->listener->tracker);
        reader_take(bytes, size ? size : bytes->left);
    }
}

/* A connection's state: where each side's message that is too large to read ends. */
struct oversize {
    bool is_passing;
    uint32_t end; /* a TCP sequence number */
};

/* Its body is the far end's, and must not be taken for the P-CSCF's next message. */
static void begin_oversize(struct tcp_connection *connection, int side, struct reader bytes,
                           size_t size)
{
    if (!connection->state) {
        connection->state = memory_zeroed(2, sizeof(struct oversize));
        connection->release_state = free;
    }

    struct oversize *sides = connection->state;
    uint32_t start = connection->streams[side].next - (uint32_t)bytes.left;

    sides[side] = (struct oversize){true, start + (uint32_t)(size < INT32_MAX ? size : INT32_MAX)};
}

static void pass_oversize(struct tcp_connection *connection, int side, struct reader *bytes)
{
    struct oversize *sides = connection->state;

    if (!sides || !sides[side].is_passing)
        return;

    int32_t rest =
        (int32_t)(sides[side].end - connection->streams[side].next + (uint32_t)bytes->left);

    sides[side].is_passing = rest > 0 && (size_t)rest > bytes->left;
    if (rest > 0)
        reader_take(bytes, sides[side].is_passing ? bytes->left : (size_t)rest);
}

/* Keep-alives, and whatever else starts no message, are passed over line by line. */
static void read_sip(const struct delivery *delivery, struct tcp_connection *connection, int side,
                     struct reader *bytes)
{
    pass_oversize(connection, side, bytes);
    for (struct reader line; bytes->left;) {
        if (!sip_recognise(*bytes)) {
            reader_line(bytes, &line);
            continue;
        }

        size_t size = sip_size(*bytes);

        if (size ? size > SIP_MAX_BYTES : bytes->left > SIP_MAX_BYTES) {
            tracker_unreadable(delivery->listener->tracker, SOURCE_SIP, WHY_DAMAGED);
            begin_oversize(connection, side, *bytes, size ? size : bytes->left);
            pass_oversize(connection, side, bytes);
        } else if (size && size <= bytes->left) {
            sip_take(delivery->listener, delivery->datagram, reader_part(bytes, size));
        } else {
            return;
        }
    }
}

static void on_http(const struct http_message *message, void *context)
{
    const struct delivery *delivery = context;

    sbi_decode(message, delivery->datagram, tracker_take_core, delivery->listener->tracker);
}

static void read_stream(void *context, const struct datagram *datagram,
                        struct tcp_connection *connection, int side)
{
    struct delivery *delivery = context;
    byte_list *stream = &connection->streams[side].bytes;
    struct reader bytes = reader_of(stream->at, stream->count);

    delivery->datagram = datagram;
    if (!connection->kind)
        connection->kind = (int)delivery->kind;
    if (connection->kind == STREAM_HTTP2) {
        http2_read(connection, side, &(struct http_visitor){sbi_wants, on_http, delivery});
        return;
    }
    if (connection->kind == STREAM_DNS)
        read_dns(delivery, &bytes);
    else if (connection->kind == STREAM_SIP)
        read_sip(delivery, connection, side, &bytes);
    else if (connection->kind == STREAM_DIAMETER)
        read_diameter(delivery, &bytes);
    else
        bytes.left = 0;
    byte_list_drop_first(stream, stream->count - bytes.left);
}

static enum stream_kind kind_of(const struct listener *listener, struct datagram *datagram,
                                unsigned carriers)
{
    if (listener->names && datagram_has_port(datagram, PORT_DNS))
        return STREAM_DNS;
    if (carriers & HEARS(GX) && datagram_has_port(datagram, PORT_DIAMETER))
        return STREAM_DIAMETER;
    if (sip_is_on_its_port(listener, datagram))
        return STREAM_SIP;
    return carriers & HEARS(SBI) && http2_recognise(datagram->payload) ? STREAM_HTTP2
                                                                       : STREAM_UNKNOWN;
}

/* Where only its content shows a connection to be SIP, most segments show no direction. */
static bool is_known(const struct listener *listener, struct datagram *datagram)
{
    struct datagram oriented = *datagram;

    if (tcp_is_known(&listener->tcp, datagram))
        return true;
    if (datagram->direction || !sip_is_with_pcscf(listener, &oriented) ||
        !tcp_is_known(&listener->tcp, &oriented))
        return false;
    *datagram = oriented;
    return true;
}

void streams_take(struct listener *listener, struct datagram datagram, unsigned carriers)
{
    static const enum source sources[] = {
        [STREAM_SIP] = SOURCE_SIP, [STREAM_DIAMETER] = SOURCE_GX, [STREAM_HTTP2] = SOURCE_SBI};
    struct tcp_segment segment;

    if (!datagram_open_tcp(&datagram, &segment))
        return;

    struct delivery delivery = {listener, &datagram, kind_of(listener, &datagram, carriers)};

    if (delivery.kind == STREAM_UNKNOWN && !is_known(listener, &datagram))
        return;
    if (datagram.is_cut && delivery.kind >= STREAM_SIP)
        tracker_unreadable(listener->tracker, sources[delivery.kind], WHY_DAMAGED);
    tcp_take(&listener->tcp, &datagram, &segment, read_stream, &delivery);
}
