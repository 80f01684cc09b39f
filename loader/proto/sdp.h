/* The media of a session description (RFC 8866). It reads each line by itself, in any order. */
#pragma once

#include "loader/proto/datagram.h"

#define SDP_MAX_STREAMS 8
#define SDP_MAX_CANDIDATES 24

enum media_kind {
    MEDIA_OTHER,
    MEDIA_AUDIO,
    MEDIA_VIDEO,
    MEDIA_TEXT,
    MEDIA_MESSAGE,
};

/* Who opens a TCP connection (RFC 4145). */
enum setup {
    SETUP_UNSAID,
    SETUP_ACTIVE,
    SETUP_PASSIVE,
    SETUP_EITHER,
};

struct stream {
    struct endpoint end;    /* port 0: the stream is off */
    struct endpoint second; /* its RTCP, or MSRP's first hop; port 0 if there is none */
    uint8_t kind;           /* enum media_kind */
    uint8_t protocol;
    uint8_t setup; /* enum setup */
};

/* One more place where a stream may be: an ICE candidate (RFC 8839), or an address of its host. */
struct media_candidate {
    struct endpoint end;
    uint8_t stream;
    uint8_t protocol;
};

struct sdp {
    uint8_t count;
    uint8_t candidate_count;
    struct stream streams[SDP_MAX_STREAMS];
    struct media_candidate candidates[SDP_MAX_CANDIDATES];
};

/* Why some of the media that it names cannot be found. */
enum sdp_fault {
    SDP_FAULT_ENCODING,
    SDP_FAULT_NO_STREAMS,
    SDP_FAULT_ADDRESS,
    SDP_FAULT_HOST,
    SDP_FAULT_STREAMS,
    SDP_FAULT_CANDIDATES,
    SDP_FAULT_COUNT,
};

/* What the decoder found beside the media. */
struct sdp_notes {
    unsigned faults;                 /* a bit for each enum sdp_fault */
    uint64_t hosts[SDP_MAX_STREAMS]; /* the fingerprint of a name that stands for the address */
};

extern const char *const media_names[];

void sdp_decode(struct reader bytes, struct sdp *sdp, struct sdp_notes *notes);

/* Gives a stream one of the addresses of its host. */
void sdp_add_address(struct sdp *sdp, struct sdp_notes *notes, uint8_t index,
                     const struct prefix *address);

/* Whether a stream of this kind is on. */
bool sdp_has(const struct sdp *sdp, enum media_kind kind);
