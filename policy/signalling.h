/* Who, besides the user and the modem, may set the status. */
#pragma once

#include "base/prefix.h"

#define POLICY_MAX_SIGNALLING 32

/* The protocols that speak of data off. */
enum source {
    SOURCE_NAS_5GS,
    SOURCE_NAS_EPS,
    SOURCE_GTPV2,
    SOURCE_SBI,
    SOURCE_GX,
    SOURCE_SIP,
    SOURCE_COUNT,
};

/* What carries them: the `source` of an entry under `signalling`. */
enum carrier {
    CARRIER_GSMTAP,
    CARRIER_NGAP,
    CARRIER_S1AP,
    CARRIER_GTPV2,
    CARRIER_SBI,
    CARRIER_GX,
    CARRIER_SIP,
    CARRIER_HEP,
    CARRIER_COUNT,
};

/* Both end with NULL. */
extern const char *const source_names[];
extern const char *const carrier_names[];

struct signalling {
    enum carrier carrier;
    char *interface; /* a name or a glob; or NULL, to listen on a socket */
    struct prefix address;
    uint16_t port; /* of that socket. With an interface, 0 is the protocol's own. */
    prefix_list peers;
    uint32_t line;
};
