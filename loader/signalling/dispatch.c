#include "loader/signalling/dispatch.h"

#include "bpf/wire.h"
#include "loader/proto/fragments.h"
#include "loader/proto/sctp.h"
#include "loader/proto/tunnels.h"
#include "loader/signalling/sip_listener.h"
#include "loader/signalling/tcp_streams.h"

#define RTP_VERSION 2

static void set_time(struct listener *listener, const struct datagram *datagram)
{
    registry_set_time(&listener->tracker->registry, datagram->time_ms);
}

/* A message is the first source's that fits, whether that one counts or not. */
static void on_sctp(const struct datagram *datagram, uint32_t protocol_id, void *context)
{
    struct listener *listener = context;

    for (unsigned source = 0; source < SOURCE_COUNT; source++) {
        const struct source_type *type = &source_types[source];

        if (!type->sctp_port ||
            (protocol_id != type->sctp_payload && !datagram_has_port(datagram, type->sctp_port)))
            continue;
        if (listener->sources >> source & 1)
            type->take(listener, datagram);
        return;
    }
}

static bool uses_sctp(unsigned sources)
{
    sources_each (type, sources)
        if (type->sctp_port)
            return true;
    return false;
}

/* Returns whether a source took it. */
static bool offer_udp(struct listener *listener, const struct datagram *datagram, unsigned sources)
{
    sources_each (type, sources) {
        bool fits = type->is_one_way ? datagram->to.port == type->udp_port &&
                                           datagram->direction != DIRECTION_UPLINK
                                     : datagram_has_port(datagram, type->udp_port);

        if (type->udp_port && fits) {
            type->take(listener, datagram);
            return true;
        }
    }
    return false;
}

void dispatch_received(struct listener *listener, const struct datagram *datagram)
{
    set_time(listener, datagram);
    sources_each (type, listener->sources)
        type->take(listener, datagram);
}

static bool is_gtpu(const struct listener *listener, const struct datagram *datagram)
{
    return listener->opens_gtpu && !datagram->is_tunnelled && datagram->to.port == PORT_GTPU;
}

/*
 * A keep-alive is one byte, and IKE starts with zeros (RFC 3948). RTP starts as some SPIs do, but
 * has a random time where ESP counts from 1.
 */
static bool looks_like_esp(struct reader bytes)
{
    uint32_t spi = reader_u32(&bytes);
    uint32_t sequence = reader_u32(&bytes);

    return spi && bytes.left && !(spi >> 30 == RTP_VERSION && sequence > UINT16_MAX);
}

/* The P-CSCF's host may also relay a call's media from that port. */
static bool is_esp_in_udp(const struct listener *listener, const struct datagram *datagram)
{
    struct datagram oriented = *datagram;

    if (datagram->is_protected || !datagram_has_port(datagram, PORT_ESP) ||
        !looks_like_esp(datagram->payload) || sip_recognise(datagram->payload) ||
        !sip_is_with_pcscf(listener, &oriented))
        return false;

    bool is_uplink = oriented.direction == DIRECTION_UPLINK;
    const struct endpoint *pcscf = is_uplink ? &datagram->to : &datagram->from;
    const struct endpoint *device = is_uplink ? &datagram->from : &datagram->to;

    return pcscf->port == PORT_ESP &&
           !(listener->dialogs &&
             dialogs_have_media(listener->dialogs, &device->address, pcscf, PROTO_UDP));
}

static void take_esp(struct listener *listener, struct datagram *datagram);

static void take_payload(struct listener *listener, struct datagram *datagram, unsigned sources)
{
    if (listener->names && datagram_has_port(datagram, PORT_DNS)) {
        listener_take_dns(listener, datagram, datagram->payload);
    } else if (is_gtpu(listener, datagram)) {
        if (listener->is_capture) /* live, the wire tells it, and a forged source cannot */
            datagram->direction = DIRECTION_UNKNOWN;
        if (datagram_open_gtpu(datagram))
            dispatch_ip(listener, datagram);
    } else if (is_esp_in_udp(listener, datagram)) {
        take_esp(listener, datagram);
    } else if (!offer_udp(listener, datagram, sources) && reader_peek(&datagram->payload) < 0x80 &&
               sip_is_on_its_port(listener, datagram)) {
        sip_take(listener, datagram, datagram->payload);
    }
}

/* Around one message of GTP-U, it is the packet inside that was merged. */
static void take_udp(struct listener *listener, struct datagram *datagram, unsigned sources)
{
    size_t size = datagram->segment_size;

    if (!datagram_open_udp(datagram))
        return;
    if (!size || (is_gtpu(listener, datagram) && gtpu_is_one_message(datagram->payload))) {
        take_payload(listener, datagram, sources);
        return;
    }
    for (struct reader rest = datagram->payload; rest.left;) {
        struct datagram one = *datagram;

        one.segment_size = 0;
        one.payload = reader_part(&rest, rest.left < size ? rest.left : size);
        one.is_cut &= one.payload.left < size;
        take_payload(listener, &one, sources);
    }
}

/* In tunnel mode the device stays the one that the outer header names, which a NAT may have set. */
static bool open_tunnel(struct listener *listener, struct datagram *datagram, byte_list *whole)
{
    struct datagram inner = *datagram;

    if (!datagram_open_ip(&inner) ||
        (datagram_is_fragment(&inner) && !fragments_add(&listener->fragments, &inner, whole)))
        return false;
    datagram->protocol = inner.protocol;
    datagram->payload = inner.payload;
    return true;
}

static bool open_esp(struct listener *listener, struct datagram *datagram, byte_list *plain)
{
    enum esp_result result = listener->keys && !datagram->is_cut
                                 ? datagram_decrypt_esp(datagram, listener->keys, plain)
                                 : ESP_NO_KEY;

    if (result == ESP_OPENED || datagram_open_esp(datagram))
        return true;
    listener->wrong_keys += result == ESP_WRONG_KEY;
    return false;
}

/* The payload starts at the SPI. */
static void take_esp(struct listener *listener, struct datagram *datagram)
{
    CLEANUP(byte_list_free) byte_list whole = {0};
    CLEANUP(byte_list_free) byte_list plain = {0};
    struct datagram oriented = *datagram;

    if (!sip_is_with_pcscf(listener, &oriented))
        return;
    if (!open_esp(listener, datagram, &plain)) {
        if (!datagram->is_cut)
            sip_take_ciphered(listener, &oriented);
        else if (listener->dialogs)
            tracker_unreadable(listener->tracker, PROTOCOL_SIP, WHY_DAMAGED);
        return;
    }
    if ((datagram->protocol == PROTO_IPV4 || datagram->protocol == PROTO_IPV6) &&
        !open_tunnel(listener, datagram, &whole))
        return;
    if (datagram->protocol == PROTO_UDP)
        take_udp(listener, datagram, 0);
    else if (datagram->protocol == PROTO_TCP)
        streams_take(listener, datagram, 0);
}

void dispatch_ip(struct listener *listener, struct datagram *datagram)
{
    CLEANUP(byte_list_free) byte_list whole = {0};

    set_time(listener, datagram);
    if (!datagram_open_ip(datagram))
        return;
    if (listener->names && listener->has_subscribers && datagram->direction == DIRECTION_UPLINK)
        names_check_source(listener->names, datagram);
    if (datagram_is_fragment(datagram) && !fragments_add(&listener->fragments, datagram, &whole))
        return;
    if (datagram->container && listener->parties)
        parties_see(listener->parties, datagram);
    listener_find_direction(listener, datagram);

    /* Nothing that a subscriber sends or gets is the core's signalling. */
    bool is_users = datagram->is_tunnelled || (listener->has_subscribers && datagram->direction);
    unsigned sources = is_users ? 0 : listener->sources;

    if (datagram->protocol == PROTO_ESP)
        take_esp(listener, datagram);
    else if (datagram->protocol == PROTO_UDP)
        take_udp(listener, datagram, sources);
    else if (datagram->protocol == PROTO_TCP)
        streams_take(listener, datagram, sources);
    else if (datagram->protocol == PROTO_SCTP && uses_sctp(sources))
        sctp_take(&listener->sctp, *datagram, on_sctp, listener);
    else if (datagram->protocol == PROTO_ICMPV6)
        listener_take_icmpv6(listener, datagram);
}

bool dispatch_log(struct listener *listener, uint32_t link_type, struct datagram datagram)
{
    enum log_content content = log_record_open(link_type, &datagram);

    set_time(listener, &datagram);
    if (content == LOG_IP)
        dispatch_ip(listener, &datagram);
    else
        sources_take_logged(listener, content, &datagram, log_is_deciphered(link_type));
    return content != LOG_OTHER;
}
