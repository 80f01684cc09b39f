/* Messages between the core's nodes: GTPv2-C, Gx, PFCP, and the service-based interfaces. */
#pragma once

#include "loader/proto/datagram.h"
#include "loader/proto/decoded.h"

#define CORE_MAX_HANDLES 6

/* A name that a protocol has for a session or a device. sessions.db stores the hashes and roles. */
struct handle {
    uint64_t value; /* a hash; 0: none */
    uint8_t role;   /* its owner keeps only the latest few of each role */
    uint32_t node;  /* that gave it, as node_of() has it; or 0 */
};

enum handle_role {
    ROLE_MME_S11 = 10, /* up to 63, they are GTPv2-C's interface types (TS 29.274 8.22) */
    ROLE_SGW_S11,
    ROLE_SGSN_S4 = 17,
    ROLE_TRANSACTION = 64,
    ROLE_GX,
    ROLE_SM_CONTEXT,
    ROLE_SM_POLICY,
    ROLE_PDU_SESSION,
    ROLE_MOVE, /* a transaction whose failure ends nothing */
    ROLE_PFCP_SMF,
    ROLE_PFCP_UPF,
    ROLE_ADDRESS = 127,
    ROLE_IMSI, /* from here on, they are a device's */
    ROLE_TMSI,
    ROLE_RADIO,
    ROLE_CORE,
    ROLE_HANDOVER,
    ROLE_LOG,
};

static inline bool role_is_tunnel(uint8_t role)
{
    return role < ROLE_TRANSACTION;
}

/* Of a tunnel: it is on S2b or S2a. */
static inline bool role_is_non_3gpp(uint8_t role)
{
    return role >= 30 && role <= 37;
}

/* How much a deletion ends. */
enum reach {
    ENDS_SESSION,
    ENDS_LEG,        /* only its receiver's part */
    ENDS_LEG_AT_SGW, /* the same if it came by S11 or S4, and else the session */
    ENDS_ACCESS,     /* all tunnels of the access, which the session has left */
};

struct core_message {
    struct decoded_message decoded;
    struct handle known[2];                /* by which its session is found, the better one first */
    struct handle given[CORE_MAX_HANDLES]; /* by which it will be */
    size_t given_count;
    enum reach reach;

    uint32_t sender; /* a node */
    uint32_t restart_count;
    bool has_restart_count;
    bool is_about_node; /* and about no session */
};

typedef void core_visitor(const struct core_message *message, void *context);

uint32_t node_of(const struct prefix *address);

/* `scope` is the address of the node whose name it is, or NULL. */
struct handle handle_of(uint8_t role, const struct prefix *scope, const void *name, size_t size);
void core_give(struct core_message *message, struct handle handle);

/* TS 29.274 */
void gtpv2_decode(const struct datagram *datagram, core_visitor *visit, void *context);

/* The APN and IPv4 address in a PDN Connection (table 7.3.1-2), as a move to 5GS brings it. */
void gtpv2_read_connection(struct reader bytes, struct session_attributes *attributes);

/* TS 29.244 */
void pfcp_decode(const struct datagram *datagram, core_visitor *visit, void *context);

#define DIAMETER_HEADER_SIZE 20

/* The size of the Diameter message that starts here, or 0 if none does. */
size_t diameter_size(struct reader bytes);

/* TS 29.212. Other applications are passed over. */
void gx_decode(struct reader bytes, core_visitor *visit, void *context);
