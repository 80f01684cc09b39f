/*
 * Finds the NAT64 prefix of a gateway's cellular links. It reads their router advertisements from a
 * raw socket, which gets them whether or not the kernel heeds them. Where those name no prefix, it
 * asks the IPv6 resolvers for ipv4only.arpa (RFC 7050). Answers to other programs' questions come
 * by ring_reader.h.
 *
 * The data may be dear, so it asks once for each connection, which it tells by the link's address,
 * the resolvers and the serving network. Looking at those sends nothing.
 */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/datapath/gate.h"

#define FINDER_MAX_LINKS 16 /* that it asks on. It listens on all. */
#define FINDER_MAX_RESOLVERS 8

struct nat64_link {
    struct nat64_finder *finder;
    int index; /* 0: this place is free */
    unsigned solicitations_left;
    uint64_t solicit_ms;
    bool has_pref64; /* in its last advertisement */

    uint64_t connection; /* a fingerprint */
    struct prefix resolvers[FINDER_MAX_RESOLVERS];
    unsigned resolver_count;
    unsigned answered; /* a bit for each */
    unsigned rounds;
    uint64_t ask_ms; /* or 0 */
    uint16_t id;
    struct task answers; /* it has a socket only while it waits */
};

struct nat64_finder {
    struct core *core;
    const struct gate *gate;
    struct task look;
    struct task advertisements;
    uint64_t filter; /* the fingerprint of that socket's */
    bool has_warned;
    struct nat64_link links[FINDER_MAX_LINKS];
};

void nat64_finder_start(struct nat64_finder *finder, struct core *core, const struct gate *gate);

/* After any change of policy, state or interfaces. */
void nat64_finder_follow(struct nat64_finder *finder);

void nat64_finder_stop(struct nat64_finder *finder);
