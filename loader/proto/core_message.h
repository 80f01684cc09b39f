/* Messages between the core's nodes: GTPv2-C, Gx, and the service-based interfaces. */
#pragma once

#include "loader/proto/datagram.h"
#include "loader/proto/decoded.h"

#define CORE_MAX_HANDLES 6

/* A name that a protocol has for a session, as a hash. */
struct handle {
    uint64_t value; /* 0: none */
    uint8_t role;   /* a session keeps only its latest few of each role */
};

enum handle_role {
    ROLE_TRANSACTION = 64, /* GTPv2-C's interface types come below */
    ROLE_GX,
    ROLE_SM_CONTEXT,
    ROLE_SM_POLICY,
    ROLE_FIRST_FREE,
};

struct core_message {
    struct decoded_message decoded;
    struct handle known[2];                /* by which its session is found, the better one first */
    struct handle given[CORE_MAX_HANDLES]; /* by which it will be */
    size_t given_count;
};

typedef void core_visitor(const struct core_message *message, void *context);

/* `scope` may be NULL. */
struct handle handle_of(uint8_t role, const struct prefix *scope, const void *name, size_t size);
void core_give(struct core_message *message, struct handle handle);

/* TS 29.274 */
void gtpv2_decode(const struct datagram *datagram, core_visitor *visit, void *context);

#define DIAMETER_HEADER_SIZE 20

/* The size of the Diameter message that starts here, or 0 if none does. */
size_t diameter_size(struct reader bytes);

/* TS 29.212. Other applications are passed over. */
void gx_decode(struct reader bytes, core_visitor *visit, void *context);
