/*
 * The names to which one host's answers have led, such as the target of a CNAME or of SRV. Each may
 * be asked for as the host may, and its addresses are the host's. A DNAME gives a wildcard.
 */
#pragma once

#include "loader/proto/dns.h"
#include "loader/signalling/named_host.h"

#define ADDRESSES_FOR_ALIAS 8 /* a host has one alias for so many addresses of its capacity */

struct alias_key {
    uint64_t host;
    uint64_t pattern; /* its fingerprint */
};

/* What is kept under that key. */
struct alias_record {
    uint64_t expires_ms;
    char pattern[DNS_NAME_SIZE];
};

struct host_alias {
    struct alias_key key;
    struct alias_record record;
    struct alias_slots {
        uint32_t serial; /* of the ruleset that they are in */
        uint32_t count;
        uint32_t slots[1 + NAME_MAX_LABELS]; /* its own, and those of the zones above it */
    } sides[RULESET_SIDES];
};

void host_aliases_open(struct named_host *host);

/* False if no host could have that pattern. */
bool host_aliases_learn(struct named_host *host, const char *pattern, uint64_t expires_ms);

/* Puts them into a new ruleset, which has the host. */
void host_aliases_copy(struct named_host *host);

void host_aliases_sweep(struct named_host *host, uint64_t now_ms);

/* `fingerprint` is the name's. */
bool host_has_alias(const struct named_host *host, const char *name, uint64_t fingerprint);
