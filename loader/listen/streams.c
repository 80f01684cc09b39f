#include "loader/listen/streams.h"

#include "bpf/wire.h"
#include "loader/decode/sbi.h"

enum stream_kind {
    STREAM_UNKNOWN,
    STREAM_DNS,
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
    else if (connection->kind == STREAM_DIAMETER)
        read_diameter(delivery, &bytes);
    else
        bytes.left = 0;
    byte_list_drop_first(stream, stream->count - bytes.left);
}

static enum stream_kind kind_of(const struct listener *listener, const struct datagram *datagram)
{
    if (listener->names && datagram_has_port(datagram, PORT_DNS))
        return STREAM_DNS;
    if (listener->carriers & HEARS(GX) && datagram_has_port(datagram, PORT_DIAMETER))
        return STREAM_DIAMETER;
    return listener->carriers & HEARS(SBI) && http2_recognise(datagram->payload) ? STREAM_HTTP2
                                                                                 : STREAM_UNKNOWN;
}

void streams_take(struct listener *listener, struct datagram datagram)
{
    struct tcp_segment segment;

    if (!datagram_open_tcp(&datagram, &segment))
        return;

    struct delivery delivery = {listener, &datagram, kind_of(listener, &datagram)};

    if (delivery.kind == STREAM_UNKNOWN && !tcp_is_known(&listener->tcp, &datagram))
        return;
    if (datagram.is_cut && delivery.kind >= STREAM_DIAMETER)
        tracker_unreadable(listener->tracker,
                           delivery.kind == STREAM_HTTP2 ? SOURCE_SBI : SOURCE_GX, WHY_DAMAGED);
    tcp_take(&listener->tcp, &datagram, &segment, read_stream, &delivery);
}
