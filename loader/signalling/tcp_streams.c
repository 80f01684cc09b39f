#include "loader/signalling/tcp_streams.h"

#include "base/scan.h"
#include "bpf/wire.h"
#include "loader/signalling/associations.h"
#include "loader/signalling/msrp_stream.h"
#include "loader/signalling/sip_listener.h"
#include "loader/signalling/sources.h"

#define TLS_HANDSHAKE 22
#define TLS_DATA 23
#define PORT_HTTPS 443
#define PORT_OPEN5GS 7777
#define FIRST_SBI_PORT 29500 /* by custom, each service has the number of its specification */
#define SBI_PORTS 100

enum stream_kind {
    STREAM_UNKNOWN,
    STREAM_DNS,
    STREAM_SIP,

    STREAM_MSRP,
    STREAM_OF_SOURCE, /* plus its number */
};

struct stream_delivery {
    struct listener *listener;
    const struct datagram *datagram;
    int kind;
};

static void read_dns(const struct stream_delivery *delivery, struct reader *bytes)
{
    for (struct reader message; dns_next_in_stream(bytes, &message);)
        listener_take_dns(delivery->listener, delivery->datagram, message);
}

/* The message that one side of a SIP connection is in the middle of. */
struct unfinished {
    uint32_t start; /* a TCP sequence number */
    size_t seen;
    size_t size; /* 0 until its headers are whole */
};

/* The body of a message that is too large must not be taken for the P-CSCF's next message. */
static void pass_oversize(struct unfinished *message, uint32_t next, struct reader *bytes)
{
    if (message->size <= SIP_MAX_BYTES)
        return;

    size_t done = (uint32_t)(next - bytes->left - message->start);
    size_t rest = done < message->size ? message->size - done : 0;

    if (rest <= bytes->left)
        *message = (struct unfinished){0};
    reader_take(bytes, rest < bytes->left ? rest : bytes->left);
}

/* Looks only at what is new, or a message that comes byte by byte would take quadratic time. */
static bool is_still_unfinished(struct unfinished *message, uint32_t next, struct reader bytes)
{
    size_t left = bytes.left;
    struct reader before;

    if (!message->seen || message->start != (uint32_t)(next - left) || left > SIP_MAX_BYTES)
        return false;
    reader_take(&bytes, message->seen > 2 ? message->seen - 2 : 0);
    message->seen = left;
    if (message->size)
        return left < message->size;
    return !reader_until(&bytes, "\n\r\n", 3, &before) && !reader_until(&bytes, "\n\n", 2, &before);
}

/* The start of a handshake's record, or of data (RFC 8446 5.1). */
static bool is_tls(struct reader bytes)
{
    uint8_t type = reader_u8(&bytes);

    return (type == TLS_HANDSHAKE || type == TLS_DATA) && reader_u16(&bytes) >> 4 == 0x30;
}

/* The state of a connection of STREAM_SIP. */
struct sip_connection {
    struct unfinished messages[2];
    bool is_tls[2];
    bool has_sip; /* so what looks like TLS is a body, which a far end may have written */
};

/* Keep-alives, and whatever else starts no message, are passed over line by line. */
static void read_sip(const struct stream_delivery *delivery, struct tcp_connection *connection,
                     int side, struct reader *bytes)
{
    if (!connection->state) {
        connection->state = memory_zeroed(1, sizeof(struct sip_connection));
        connection->release_state = free;
    }

    struct sip_connection *state = connection->state;
    struct unfinished *message = &state->messages[side];
    uint32_t next = connection->streams[side].next;

    state->is_tls[side] |= !state->has_sip && !message->size && is_tls(*bytes);
    if (state->is_tls[side]) {
        bytes->left = 0;
        sip_take_ciphered(delivery->listener, delivery->datagram);
        return;
    }
    pass_oversize(message, next, bytes);
    if (is_still_unfinished(message, next, *bytes))
        return;
    for (struct reader line; bytes->left;) {
        if (!sip_recognise(*bytes)) {
            reader_line(bytes, &line);
            continue;
        }

        size_t size = sip_size(*bytes);

        if (!size && bytes->left > SIP_MAX_BYTES)
            size = bytes->left;
        *message = (struct unfinished){(uint32_t)(next - bytes->left), bytes->left, size};
        if (size > SIP_MAX_BYTES) {
            tracker_unreadable(delivery->listener->tracker, PROTOCOL_SIP, WHY_DAMAGED);
            pass_oversize(message, next, bytes);
        } else if (size && size <= bytes->left) {
            state->has_sip = true;
            *message = (struct unfinished){0};
            sip_take(delivery->listener, delivery->datagram, reader_part(bytes, size));
        } else {
            return;
        }
    }
}

static void read_stream(void *context, const struct datagram *datagram,
                        struct tcp_connection *connection, int side)
{
    struct stream_delivery *delivery = context;
    byte_list *stream = &connection->streams[side].bytes;
    struct reader bytes = reader_of(stream->at, stream->count);

    delivery->datagram = datagram;
    if (!connection->kind)
        connection->kind = delivery->kind;
    if (connection->kind == STREAM_DNS)
        read_dns(delivery, &bytes);
    else if (connection->kind == STREAM_SIP)
        read_sip(delivery, connection, side, &bytes);
    else if (connection->kind >= STREAM_OF_SOURCE)
        source_types[connection->kind - STREAM_OF_SOURCE].read(delivery->listener, datagram,
                                                               connection, side, &bytes);
    else if (connection->kind == STREAM_MSRP)
        msrp_read(delivery->listener, datagram, connection, side, &bytes);
    else
        bytes.left = 0;

    byte_list_drop_first(stream, stream->count - bytes.left);
}

/* A port says more than the look of a segment. */
static int kind_of(const struct listener *listener, struct datagram *datagram, unsigned sources)
{
    if (listener->names && datagram_has_port(datagram, PORT_DNS))
        return STREAM_DNS;
    sources_each (type, sources)
        if (type->tcp_port && datagram_has_port(datagram, type->tcp_port))
            return STREAM_OF_SOURCE + (int)(type - source_types);
    if (listener->reads_msrp && datagram->direction && msrp_recognise(datagram->payload))
        return STREAM_MSRP;
    if (sip_is_on_its_port(listener, datagram))
        return STREAM_SIP;
    sources_each (type, sources)
        if (type->recognise && type->recognise(datagram->payload))
            return STREAM_OF_SOURCE + (int)(type - source_types);
    return STREAM_UNKNOWN;
}

/* Where only its content shows a connection to be SIP, most segments show no direction. */
static bool is_known(const struct listener *listener, struct datagram *datagram)
{
    if (tcp_is_known(&listener->tcp, datagram))
        return true;

    struct datagram oriented = *datagram;

    if (datagram->direction || !sip_is_with_pcscf(listener, &oriented) ||
        !tcp_is_known(&listener->tcp, &oriented))
        return false;
    *datagram = oriented;
    return true;
}

static bool is_sbi_port(uint16_t port)
{
    return port == PORT_OPEN5GS || (port >= FIRST_SBI_PORT && port < FIRST_SBI_PORT + SBI_PORTS);
}

/* A tap was put where SBI is, but a capture may hold anyone's HTTPS. */
static bool may_be_sbi_in_tls(const struct listener *listener, const struct datagram *datagram)
{
    if (!is_tls(datagram->payload))
        return false;
    if (!listener->is_capture || is_sbi_port(datagram->to.port))
        return true;
    return reader_peek(&datagram->payload) == TLS_HANDSHAKE &&
           reader_has(datagram->payload, "\2h2") &&
           (!datagram_has_port(datagram, PORT_HTTPS) || reader_has(datagram->payload, ".5gc."));
}

void streams_take(struct listener *listener, struct datagram *datagram, unsigned sources)
{
    struct tcp_segment segment;

    if (!datagram_open_tcp(datagram, &segment))
        return;

    struct stream_delivery delivery = {listener, datagram, kind_of(listener, datagram, sources)};

    if (delivery.kind == STREAM_UNKNOWN && !is_known(listener, datagram)) {
        listener->tracker->in_tls +=
            sources >> SOURCE_SBI & 1 && may_be_sbi_in_tls(listener, datagram);
        return;
    }
    if (datagram->is_cut && delivery.kind == STREAM_SIP)
        tracker_unreadable(listener->tracker, PROTOCOL_SIP, WHY_DAMAGED);
    if (datagram->is_cut && delivery.kind >= STREAM_OF_SOURCE)
        tracker_unreadable(listener->tracker,
                           source_types[delivery.kind - STREAM_OF_SOURCE].stream_protocol,
                           WHY_DAMAGED);
    tcp_take(&listener->tcp, datagram, &segment, read_stream, &delivery);
    if (delivery.kind == STREAM_SIP && listener->dialogs && listener->dialogs->ciphered.count &&
        tcp_segment_closes(&segment))
        associations_take_close(listener->dialogs, datagram);
}
