/* What the modem and the network have said, which joins the policy's own words. */
#pragma once

#include <net/if.h>

#include "base/prefix.h"
#include "bpf/layout.h"
#include "policy/card.h"

#define LEARNED_MAX_SERVERS 32
#define LEARNED_MAX_BEARERS 16
#define LEARNED_MAX_RECENT 4
#define APN_MAX 100

struct server_set {
    uint8_t count;
    struct prefix at[LEARNED_MAX_SERVERS];
};

struct bearer {
    char interface[IFNAMSIZ]; /* empty: this place is free */
    char apn[APN_MAX + 1];
};

/* The oldest comes first. */
struct recent_set {
    uint8_t count;
    struct prefix at[LEARNED_MAX_RECENT];
};

/* What the cellular link itself has said. */
struct link_config {
    struct recent_set nat64;
    struct recent_set dns;
};

/* The emergency numbers that a network has sent. They hold in its country (TS 24.301 5.3.7). */
struct network_numbers {
    char country[4];
    struct number_set numbers;
};

struct heard_servers {
    struct server_set pcscf;
    struct server_set dns;
    struct link_config link;
    struct network_numbers emergency;
};

#define MODEM_DEVICE_SIZE 128

/* What one modem has said. */
struct modem_config {
    struct card card;
    struct server_set pcscf;
    struct server_set dns;
    struct bearer bearers[LEARNED_MAX_BEARERS];
    struct number_set emergency; /* of the serving network */

    /* ModemManager's name for the hardware, or empty if no modem has this number; and the gated
     * interfaces that it has, of which the unused are empty. With PPP, that is its serial port. */
    char device[MODEM_DEVICE_SIZE];
    char interfaces[LEARNED_MAX_BEARERS][IFNAMSIZ];
};

/* It has no padding and unused bytes are zero, so that equal configurations compare equal. */
struct learned_config {
    struct modem_config modems[MODEM_LIMIT];
    struct heard_servers heard; /* from signalling and the link */
    bool watches_uplink;        /* a UPF has unsure sessions. It is not stored. */
};

bool server_set_has(const struct server_set *set, const struct prefix *address);

/* Keeps the set sorted. An address of all zeros, and one too many, are left out. */
void server_set_add(struct server_set *set, const struct prefix *address);

/* In lower case, and without the operator's part (TS 23.003 9.1). */
void apn_normalise(const char *apn, char normal[APN_MAX + 1]);
