/* The media of a session description (RFC 8866). It reads each line by itself, in any order. */
#pragma once

#include "loader/proto/datagram.h"

#define SDP_MAX_STREAMS 8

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

struct sdp {
    uint8_t count;
    bool has_more; /* than there is room for */
    struct stream streams[SDP_MAX_STREAMS];
};

extern const char *const media_names[];

void sdp_decode(struct reader bytes, struct sdp *sdp);
