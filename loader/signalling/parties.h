/* Who is a device and who is the network in a capture, and what has shown that. */
#pragma once

#include "base/cache.h"
#include "loader/proto/datagram.h"
#include "loader/proto/sip_message.h"
#include "loader/signalling/event.h"

#define PARTIES_MOST 4096

enum party_role {
    PARTY_UNKNOWN,
    PARTY_DEVICE,
    PARTY_PCSCF,
    PARTY_RELAY, /* of media */
    PARTY_CORE,  /* a proxy behind the P-CSCF */
};

/* From the least to the most believed. */
enum party_sign {
    SIGN_GUESS,
    SIGN_SDP,
    SIGN_VIA,
    SIGN_PEER, /* it speaks SIP with one who is known */
    SIGN_REGISTER,
    SIGN_CONTAINER,
    SIGN_SESSION,
};

struct party {
    struct prefix key;
    enum party_role role;
    enum party_sign sign;
    uint64_t frame;
    uint64_t owner; /* the key of the device whose session has the address; or 0 */
    char imsi[IMSI_CAPACITY];
    bool speaks_sip;
};

struct parties {
    struct cache all;
    uint64_t frame; /* its reader keeps it current */
};

void parties_open(struct parties *parties);

enum party_role parties_role(const struct parties *parties, const struct prefix *address);

/* Learns from a session's accept, and from a pinhole. */
void parties_hear(struct parties *parties, const struct signalling_event *event);

/* The same from a packet that came in GTP-U. */
void parties_see(struct parties *parties, const struct datagram *datagram);

/* By what is known so far. It may be DIRECTION_UNKNOWN. */
enum direction parties_direction(const struct parties *parties, const struct datagram *datagram);

/*
 * Learns from a message, and returns its direction: `known`, if there is one. It is
 * DIRECTION_UNKNOWN between two proxies.
 */
enum direction parties_take_sip(struct parties *parties, const struct datagram *datagram,
                                enum direction known, const struct sip *sip, struct reader text);
