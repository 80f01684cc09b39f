/* Who, besides the user and the modem, may set the status. */
#pragma once

#include "base/prefix.h"

#define POLICY_MAX_SIGNALLING 32

/* The protocols that speak of data off. */
enum signalling_protocol {
    PROTOCOL_NAS_5GS,
    PROTOCOL_NAS_EPS,
    PROTOCOL_GTPV2,
    PROTOCOL_SBI,
    PROTOCOL_GX,
    PROTOCOL_SIP,
    PROTOCOL_COUNT,
};

/* What carries them: the `source` of an entry under `signalling`. */
enum source {
    SOURCE_GSMTAP,
    SOURCE_NGAP,
    SOURCE_S1AP,
    SOURCE_GTPV2,
    SOURCE_SBI,
    SOURCE_GX,
    SOURCE_SIP,
    SOURCE_HEP,
    SOURCE_COUNT,
};

/* Both end with NULL. */
extern const char *const protocol_names[];
extern const char *const source_names[];

struct signalling {
    enum source source;
    char *interface; /* a name or a glob; or NULL, to listen on a socket */
    struct prefix address;
    uint16_t port; /* of that socket. With an interface, 0 is the protocol's own. */
    prefix_list peers;
    uint32_t line;
};
