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

/* Keep-alives, and whatever else starts no message, are passed over line by line. */
static void read_sip(const struct delivery *delivery, struct reader *bytes)
{
    for (struct reader line; bytes->left;) {
        size_t size = sip_recognise(*bytes) ? sip_size(*bytes) : SIZE_MAX;

        if (size <= SIP_MAX_BYTES && (size ? size > bytes->left : bytes->left < SIP_MAX_BYTES))
            return;
        if (size && size <= SIP_MAX_BYTES)
            sip_take(delivery->listener, delivery->datagram, reader_part(bytes, size));
        else
            reader_line(bytes, &line);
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
        read_sip(delivery, &bytes);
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

void streams_take(struct listener *listener, struct datagram datagram, unsigned carriers)
{
    static const enum source sources[] = {
        [STREAM_SIP] = SOURCE_SIP, [STREAM_DIAMETER] = SOURCE_GX, [STREAM_HTTP2] = SOURCE_SBI};
    struct tcp_segment segment;

    if (!datagram_open_tcp(&datagram, &segment))
        return;

    struct delivery delivery = {listener, &datagram, kind_of(listener, &datagram, carriers)};

    if (delivery.kind == STREAM_UNKNOWN && !tcp_is_known(&listener->tcp, &datagram))
        return;
    if (datagram.is_cut && delivery.kind >= STREAM_SIP)
        tracker_unreadable(listener->tracker, sources[delivery.kind], WHY_DAMAGED);
    tcp_take(&listener->tcp, &datagram, &segment, read_stream, &delivery);
}
