/* Who, besides the user and the modem, may set the status. */
#pragma once

#include "base/prefix.h"

#define POLICY_MAX_SIGNALLING 32

/* The protocols that speak of sessions and data off. sessions.db stores these numbers. */
enum signalling_protocol {
    PROTOCOL_NAS_5GS,
    PROTOCOL_NAS_EPS,
    PROTOCOL_GTPV2,
    PROTOCOL_SBI,
    PROTOCOL_GX,
    PROTOCOL_SIP,
    PROTOCOL_PFCP,
    PROTOCOL_COUNT,
};

static inline bool protocol_is_nas(enum signalling_protocol protocol)
{
    return protocol <= PROTOCOL_NAS_EPS;
}

enum {
    PORT_GSMTAP = 4729,
    PORT_HEP = 9060,
};

/* What a policy may say of a source. */
struct source_syntax {
    uint16_t listen_port; /* the default for `listen`; or 0, if it needs an interface */
    bool takes_port;
    bool has_pco; /* which names P-CSCFs and resolvers */

    bool needs_no_peers; /* without them, only the device itself is believed */
};

/*
 * What carries those protocols: the `source` of an entry under `signalling`, with its syntax. How
 * each is found and read is its row in loader/signalling/sources.c.
 */
#define SOURCES(X)                                                   \
    X(GSMTAP, "gsmtap", .listen_port = PORT_GSMTAP, .has_pco = true) \
    X(NGAP, "ngap", .has_pco = true)                                 \
    X(S1AP, "s1ap", .has_pco = true)                                 \
    X(GTPV2, "gtpv2", .has_pco = true)                               \
    X(SBI, "sbi", .takes_port = true, .has_pco = true)               \
    X(GX, "gx", 0)                                                   \
    X(PFCP, "pfcp", 0)                                               \
    X(SIP, "sip", .needs_no_peers = true)                            \
    X(HEP, "hep", .listen_port = PORT_HEP)

#define SOURCE_AS_ENUM(id, ...) SOURCE_##id,

enum source {
    SOURCES(SOURCE_AS_ENUM) SOURCE_COUNT
};

/* Both end with NULL. */
extern const char *const protocol_names[];
extern const char *const source_names[];

extern const struct source_syntax source_syntax[SOURCE_COUNT];

struct signalling {
    enum source source;
    char *interface; /* a name or a glob; or NULL, to listen on a socket */
    struct prefix address;
    uint16_t port; /* of that socket. With an interface, 0 is the protocol's own. */
    prefix_list peers;
    bool is_mirror; /* the signalling arrives inside a mirror's tunnel */
    uint32_t line;
};
