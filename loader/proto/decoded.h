/* What one message says that bears on data off, whichever protocol it came in. */
#pragma once

#include "policy/learned_config.h"
#include "policy/signalling.h"

#define IMSI_CAPACITY 16
#define SESSION_MAX_ROUTES 32

enum report {
    REPORT_NONE,
    REPORT_INACTIVE,
    REPORT_ACTIVE,
    REPORT_INVALID, /* the container is there, but holds no status */
};

static inline bool report_is_status(enum report report)
{
    return report == REPORT_INACTIVE || report == REPORT_ACTIVE;
}

/* What the message does to its session. */
enum act {
    ACT_NONE,
    ACT_REQUEST,    /* for a new session */
    ACT_SUPPLEMENT, /* more about that request */
    ACT_ACCEPT,
    ACT_REJECT,
    ACT_UPDATE,   /* anything about a session that exists */
    ACT_DEDICATE, /* its number is a dedicated bearer's, and so no session's */
    ACT_RELEASE,
    ACT_REJECT_ALL, /* the device was turned away */
    ACT_RELEASE_ALL,
};

enum access {
    ACCESS_UNKNOWN,
    ACCESS_3GPP,
    ACCESS_NON_3GPP,
    ACCESS_MULTI,
};

enum session_type {
    SESSION_TYPE_UNKNOWN,
    SESSION_TYPE_IP,
    SESSION_TYPE_UNSTRUCTURED,
    SESSION_TYPE_ETHERNET,
};

/* Zero stands for what is not known. It has no padding. */
struct session_attributes {
    char dnn[APN_MAX + 1];
    struct prefix ipv4;
    struct prefix ipv6;
    uint8_t interface_id[8]; /* all that NAS says of an IPv6 address */
    uint8_t type;            /* enum session_type */
    uint8_t access;          /* enum access */
    bool emergency;
};

enum ciphering {
    CIPHERING_UNKNOWN,
    CIPHERING_NULL,
    CIPHERING_REAL,
};

struct decoded_message {
    enum signalling_protocol protocol;
    const char *name;       /* as the specification writes it */
    const char *unreadable; /* why; if this is set, nothing else counts */
    enum act act;
    bool from_device;
    bool is_transfer; /* a request that moves a session here, or adds an access to it */
    uint8_t number;   /* of the PDU session or the default bearer; or 0 */
    uint8_t transaction;

    enum report report;
    bool support; /* the network's indication */
    struct server_set pcscf;
    struct server_set dns;
    struct session_attributes attributes;
    const prefix_list *routes;       /* framed routes and delegated prefixes; or NULL */
    const prefix_list *ended_routes; /* the same */

    struct network serving;
    struct number_set emergency_numbers;
    enum access registered_by;
    enum ciphering ciphering; /* from a security mode command */
    char imsi[IMSI_CAPACITY];
    uint64_t claimed_tmsi;
    uint64_t assigned_tmsi;
};

typedef void decoded_visitor(const struct decoded_message *decoded, void *context);

#define WHY_CIPHERED "ciphered"
#define WHY_ENCRYPTED "encrypted"
#define WHY_DAMAGED "cut short or damaged"
#define WHY_JOINED_LATE "the connection's start was not seen"

/* TS 24.008 10.5.6.3, with or without extension. A fault shows in `bytes`. */
void decode_pco(struct reader *bytes, bool from_device, struct decoded_message *decoded);
void decode_apn(struct reader bytes, char dnn[APN_MAX + 1]);

/* Adds decimal digits, low nibble first, up to the filler. `skip` passes over the first nibble. */
void decode_digits(struct reader bytes, bool skip, char imsi[IMSI_CAPACITY]);

/* An address of all zeros is yet to be assigned, and is left out. IPv6 keeps at most 64 bits. */
void attributes_set_address(struct session_attributes *attributes, struct prefix address);

/* Leaves out one that is there, one that the tables cannot hold, and one past the limit. */
void routes_add(prefix_list *routes, struct prefix route);
void routes_remove(prefix_list *routes, const struct prefix *route);

/* The prefix that the text starts with, as in a Framed-Route (RFC 2865 5.22, RFC 3162 2.5). */
void routes_add_text(prefix_list *routes, struct reader text);

static inline bool attributes_have_address(const struct session_attributes *attributes)
{
    return attributes->ipv4.length || attributes->ipv6.length;
}

/* Takes what `more` knows. */
void attributes_add(struct session_attributes *attributes, const struct session_attributes *more);

/* A temporary identity, with the AMF or MME that gave it. Never 0. */
uint64_t tmsi_of(enum signalling_protocol protocol, uint32_t node, uint32_t tmsi);
