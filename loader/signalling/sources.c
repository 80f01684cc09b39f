#include "loader/signalling/sources.h"

#include "loader/proto/sbi.h"
#include "loader/signalling/sip_listener.h"

static void take_gsmtap(struct listener *listener, const struct datagram *datagram)
{
    struct datagram inner = *datagram;

    sources_take_logged(listener, gsmtap_open(&inner), &inner, true);
}

static void take_hep(struct listener *listener, const struct datagram *datagram)
{
    struct datagram inner = *datagram;

    sources_take_logged(listener, hep_open(&inner), &inner, true);
}

static void take_ngap(struct listener *listener, const struct datagram *datagram)
{
    tracker_take_ran(listener->tracker, SOURCE_NGAP, datagram);
}

static void take_s1ap(struct listener *listener, const struct datagram *datagram)
{
    tracker_take_ran(listener->tracker, SOURCE_S1AP, datagram);
}

static void take_gtpv2(struct listener *listener, const struct datagram *datagram)
{
    gtpv2_decode(datagram, tracker_take_core, listener->tracker);
}

static void take_pfcp(struct listener *listener, const struct datagram *datagram)
{
    pfcp_decode(datagram, tracker_take_core, listener->tracker);
}

static void take_gx(struct listener *listener, const struct datagram *datagram)
{
    gx_decode(datagram->payload, tracker_take_core, listener->tracker);
}

static void take_logged_sip(struct listener *listener, const struct datagram *datagram)
{
    struct datagram oriented = *datagram;

    listener_find_direction(listener, &oriented);
    if (sip_is_with_pcscf(listener, &oriented))
        sip_take(listener, &oriented, oriented.payload);
}

/* What is no message is dropped. A later segment will start with one. */
static void read_gx(struct listener *listener, const struct datagram *datagram,
                    struct tcp_connection *connection, int side, struct reader *bytes)
{
    (void)datagram;
    (void)connection;
    (void)side;
    while (bytes->left >= DIAMETER_HEADER_SIZE) {
        size_t size = diameter_size(*bytes);

        if (size > bytes->left)
            return;
        if (size)
            gx_decode(*bytes, tracker_take_core, listener->tracker);
        reader_take(bytes, size ? size : bytes->left);
    }
}

struct sbi_segment {
    struct tracker *tracker;
    const struct datagram *datagram;
};

static void on_http(const struct http_message *message, void *context)
{
    const struct sbi_segment *segment = context;

    sbi_decode(message, segment->datagram, tracker_take_core, segment->tracker);
}

/* HTTP/2 drops what it has read from the stream itself. */
static void read_sbi(struct listener *listener, const struct datagram *datagram,
                     struct tcp_connection *connection, int side, struct reader *bytes)
{
    const byte_list *stream = &connection->streams[side].bytes;
    struct sbi_segment segment = {listener->tracker, datagram};

    http2_read(connection, side, &(struct http_visitor){sbi_wants, on_http, &segment});
    *bytes = reader_of(stream->at, stream->count);
}

const struct source_type source_types[SOURCE_COUNT] = {
    [SOURCE_GSMTAP] = {.udp_port = PORT_GSMTAP, .take = take_gsmtap, .is_of_devices = true},
    [SOURCE_NGAP] = {.sctp_port = 38412,
                     .sctp_payload = 60,
                     .take = take_ngap,
                     .logged_as = LOG_NGAP,
                     .is_of_devices = true},
    [SOURCE_S1AP] = {.sctp_port = 36412,
                     .sctp_payload = 18,
                     .take = take_s1ap,
                     .logged_as = LOG_S1AP,
                     .is_of_devices = true},
    [SOURCE_GTPV2] = {.udp_port = 2123, .take = take_gtpv2, .logged_as = LOG_GTPV2},
    [SOURCE_SBI] = {.recognise = http2_recognise,
                    .read = read_sbi,
                    .stream_protocol = PROTOCOL_SBI},
    [SOURCE_GX] = {.tcp_port = 3868,
                   .sctp_port = 3868,
                   .sctp_payload = 46,
                   .take = take_gx,
                   .read = read_gx,
                   .stream_protocol = PROTOCOL_GX,
                   .logged_as = LOG_DIAMETER},
    [SOURCE_PFCP] = {.udp_port = 8805, .take = take_pfcp},
    /* On the wire it is users' traffic, which the policy's P-CSCFs and ports find. */
    [SOURCE_SIP] = {.take = take_logged_sip,
                    .logged_as = LOG_SIP,
                    .is_of_devices = true,
                    .has_sip = true},
    [SOURCE_HEP] = {.udp_port = PORT_HEP,
                    .is_one_way = true,
                    .take = take_hep,
                    .is_of_devices = true,
                    .has_sip = true,
                    .is_mirror = true},
};

unsigned sources_of_devices(void)
{
    unsigned bits = 0;

    for (unsigned source = 0; source < SOURCE_COUNT; source++)
        bits |= (unsigned)source_types[source].is_of_devices << source;
    return bits;
}

void sources_take_logged(struct listener *listener, enum log_content content,
                         const struct datagram *datagram, bool is_deciphered)
{
    enum signalling_protocol nas = content == LOG_NAS_5GS ? PROTOCOL_NAS_5GS : PROTOCOL_NAS_EPS;

    if (content != LOG_NAS_5GS && content != LOG_NAS_EPS) {
        sources_each (type, SOURCES_ALL)
            if (content != LOG_OTHER && content == type->logged_as)
                type->take(listener, datagram);
    } else if (datagram->is_cut) { /* cut where an optional part starts, it would read as whole */
        tracker_unreadable(listener->tracker, nas, WHY_DAMAGED);
    } else {
        tracker_take_logged(listener->tracker, nas, datagram, is_deciphered);
    }
}
