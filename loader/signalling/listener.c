#include "loader/signalling/listener.h"

#include "bpf/wire.h"
#include "loader/proto/fragments.h"
#include "loader/proto/logs.h"
#include "loader/proto/sctp.h"
#include "loader/proto/tunnels.h"
#include "loader/signalling/sip_listener.h"
#include "loader/signalling/tcp_streams.h"
#include "loader/tables/addresses.h"

/* IANA's payload protocol identifiers. */
enum {
    PAYLOAD_S1AP = 18,
    PAYLOAD_DIAMETER = 46,
    PAYLOAD_NGAP = 60,
};

void listener_init(struct listener *listener)
{
    listener->fragments = fragments_new();
    listener->sctp = sctp_new();
    tcp_table_init(&listener->tcp);
}

void listener_free(struct listener *listener)
{
    cache_free(&listener->fragments);
    cache_free(&listener->sctp);
    vec_free(&listener->asked);
    cache_free(&listener->tcp.connections);
}

static void set_time(struct listener *listener, const struct datagram *datagram)
{
    registry_set_time(&listener->tracker->registry, datagram->time_ms);
}

static bool is_device(const struct listener *listener, const struct prefix *address)
{
    return prefix_list_contains(listener->devices, address) ||
           (listener->routed && listener->routed->routes.count &&
            addresses_holder(listener->routed, address));
}

static void find_direction(const struct listener *listener, struct datagram *datagram)
{
    if (datagram->direction || !listener->devices)
        return;
    if (is_device(listener, &datagram->from.address))
        datagram->direction = DIRECTION_UPLINK;
    else if (is_device(listener, &datagram->to.address))
        datagram->direction = DIRECTION_DOWNLINK;
}

static void take_mirrored_sip(struct listener *listener, struct datagram datagram)
{
    find_direction(listener, &datagram);
    if (sip_is_with_pcscf(listener, &datagram))
        sip_take(listener, &datagram, datagram.payload);
}

static void take_content(struct listener *listener, enum log_content content,
                         const struct datagram *datagram, bool is_deciphered)
{
    struct tracker *tracker = listener->tracker;

    if (content == LOG_NAS_5GS || content == LOG_NAS_EPS)
        tracker_take_logged(tracker, content == LOG_NAS_5GS ? PROTOCOL_NAS_5GS : PROTOCOL_NAS_EPS,
                            datagram, is_deciphered);
    if (content == LOG_NGAP || content == LOG_S1AP)
        tracker_take_ran(tracker, content == LOG_NGAP ? SOURCE_NGAP : SOURCE_S1AP, datagram);
    if (content == LOG_DIAMETER)
        gx_decode(datagram->payload, tracker_take_core, tracker);
    if (content == LOG_GTPV2)
        gtpv2_decode(datagram, tracker_take_core, tracker);
    if (content == LOG_SIP)
        take_mirrored_sip(listener, *datagram);
    if (content == LOG_IP) {
        struct datagram packet = *datagram;

        listener_take_ip(listener, &packet);
    }
}

/* A log that is cut where an optional part starts would read as a whole message. */
static void take_logged(struct listener *listener, enum log_content content,
                        const struct datagram *datagram, bool is_deciphered)
{
    if (datagram->is_cut && (content == LOG_NAS_5GS || content == LOG_NAS_EPS))
        tracker_unreadable(listener->tracker,
                           content == LOG_NAS_5GS ? PROTOCOL_NAS_5GS : PROTOCOL_NAS_EPS,
                           WHY_DAMAGED);
    else
        take_content(listener, content, datagram, is_deciphered);
}

static void on_sctp(const struct datagram *datagram, uint32_t protocol_id, void *context)
{
    static const struct {
        unsigned source;
        uint32_t protocol_id;
        uint16_t port;
        enum log_content content;
    } users[] = {
        {HEARS(NGAP), PAYLOAD_NGAP, PORT_NGAP, LOG_NGAP},
        {HEARS(S1AP), PAYLOAD_S1AP, PORT_S1AP, LOG_S1AP},
        {HEARS(GX), PAYLOAD_DIAMETER, PORT_DIAMETER, LOG_DIAMETER},
    };
    struct listener *listener = context;

    for (size_t i = 0; i < COUNT_OF(users); i++) {
        if (protocol_id != users[i].protocol_id && !datagram_has_port(datagram, users[i].port))
            continue;
        if (listener->sources & users[i].source)
            take_content(listener, users[i].content, datagram, false);
        return;
    }
}

void listener_take_received(struct listener *listener, enum source source, struct datagram datagram)
{
    set_time(listener, &datagram);
    if (source == SOURCE_GSMTAP)
        take_logged(listener, gsmtap_open(&datagram), &datagram, true);
    else if (source == SOURCE_HEP)
        take_logged(listener, hep_open(&datagram), &datagram, true);
}

static void take_udp(struct listener *listener, struct datagram *datagram, unsigned sources)
{
    if (!datagram_open_udp(datagram))
        return;
    if (listener->names && datagram_has_port(datagram, PORT_DNS)) {
        names_overhear(listener->names, datagram, datagram->payload);
    } else if (listener->opens_gtpu && !datagram->is_tunnelled && datagram->to.port == PORT_GTPU) {
        if (listener->is_capture) /* live, the wire tells it, and a forged source cannot */
            datagram->direction = DIRECTION_UNKNOWN;
        if (datagram_open_gtpu(datagram))
            listener_take_ip(listener, datagram);
    } else if (sources & HEARS(GTPV2) && datagram_has_port(datagram, PORT_GTPV2)) {
        gtpv2_decode(datagram, tracker_take_core, listener->tracker);
    } else if (sources & HEARS(GSMTAP) && datagram_has_port(datagram, PORT_GSMTAP)) {
        listener_take_received(listener, SOURCE_GSMTAP, *datagram);
    } else if (sources & HEARS(HEP) && datagram->to.port == PORT_HEP &&
               datagram->direction != DIRECTION_UPLINK) {
        listener_take_received(listener, SOURCE_HEP, *datagram);
    } else if (reader_peek(&datagram->payload) < 0x80 && sip_is_on_its_port(listener, datagram)) {
        sip_take(listener, datagram, datagram->payload);
    }
}

static bool open_esp(struct listener *listener, struct datagram *datagram)
{
    struct datagram oriented = *datagram;

    if (!sip_is_with_pcscf(listener, &oriented))
        return false;
    if (datagram_open_esp(datagram))
        return true;
    if (listener->dialogs)
        tracker_unreadable(listener->tracker, PROTOCOL_SIP,
                           datagram->is_cut ? WHY_DAMAGED : WHY_ENCRYPTED);
    return false;
}

void listener_take_ip(struct listener *listener, struct datagram *datagram)
{
    CLEANUP(byte_list_free) byte_list whole = {0};

    set_time(listener, datagram);
    if (!datagram_open_ip(datagram) ||
        (datagram_is_fragment(datagram) && !fragments_add(&listener->fragments, datagram, &whole)))
        return;
    find_direction(listener, datagram);
    if (datagram->protocol == PROTO_ESP && !open_esp(listener, datagram))
        return;

    /* Nothing that a subscriber sends or gets is the core's signalling. */
    bool is_users = datagram->is_tunnelled || datagram->is_protected ||
                    (listener->has_subscribers && datagram->direction);
    unsigned sources = is_users ? 0 : listener->sources;

    if (datagram->protocol == PROTO_UDP)
        take_udp(listener, datagram, sources);
    else if (datagram->protocol == PROTO_TCP)
        streams_take(listener, datagram, sources);
    else if (datagram->protocol == PROTO_SCTP && sources & (HEARS(NGAP) | HEARS(S1AP) | HEARS(GX)))
        sctp_take(&listener->sctp, *datagram, on_sctp, listener);
}

void listener_take_log(struct listener *listener, uint32_t link_type, struct datagram datagram)
{
    set_time(listener, &datagram);
    take_logged(listener, log_record_open(link_type, &datagram), &datagram,
                log_is_deciphered(link_type));
}
