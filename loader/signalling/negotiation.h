/* The offers and answers within one dialog (RFC 3264, RFC 6337), and the pinholes that they need.
 */
#pragma once

#include "bpf/wire.h"
#include "loader/proto/sip.h"
#include "loader/tables/learned.h"

/* The device's SDP names no remote, but it can close a stream, and says who connects and where. */
struct own_media {
    uint8_t count;
    struct own_stream {
        uint16_t port;
        uint16_t second_port; /* its RTCP, or 0 */
        uint8_t kind;         /* enum media_kind */
        uint8_t setup;        /* enum setup */
    } streams[SDP_MAX_STREAMS];
};

struct negotiation {
    struct sdp agreed;  /* the far end's */
    struct sdp offered; /* by it, and not yet answered */
    struct own_media own;
    struct own_media own_agreed; /* what `own` goes back to if an offer is refused */
    uint64_t answer_print;       /* of the SDP in the far end's last response */
    uint64_t early_print;        /* and in its last provisional one, until the final one */
    uint64_t offer_branch;
    uint32_t agreed_sequence;
    uint32_t offer_sequence;
    uint32_t own_sequence;         /* of the device's last request with SDP */
    uint32_t next_answer_sequence; /* the least at which an ACK or PRACK of the far end is new */
    bool device_offered;           /* the last offer was the device's */
};

struct wanted_pinhole {
    struct pinhole pinhole;
    uint8_t kind; /* enum media_kind */
    bool has_video;
};

typedef VEC(struct wanted_pinhole) wanted_list;

struct own_media own_media_of(const struct sdp *sdp);

/* Any message of the dialog. */
void negotiation_take(struct negotiation *media, const struct sip *sip, bool from_device);

void negotiation_wanted(const struct negotiation *media, const struct prefix *device,
                        wanted_list *wanted);

/*
 * Adds the UDP pinholes that a downlink needs besides. SDP says only where each end receives, so
 * the far end may send from any port (RFC 3264 5.1).
 */
void negotiation_wanted_inbound(const struct negotiation *media, const struct prefix *device,
                                wanted_list *wanted);

static inline bool pinhole_is_inbound(const struct pinhole *pinhole)
{
    return pinhole->port_is_local && pinhole->protocol == PROTO_UDP;
}
