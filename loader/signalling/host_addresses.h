/* The addresses of one host: their slots in the tables, how long each stays, and which gives way.
 */
#pragma once

#include "loader/signalling/named_host.h"

/* How sure it is that somebody needs an address. The least sure gives way first. */
enum address_need {
    NEED_NONE,  /* only our own look-up found it */
    NEED_GIVEN, /* a client was told it */
    NEED_USED,  /* a packet has passed to it */
};

/* A kept record has this key, and as its value the uint64_t until which the address stays. That is
 * odd if it has been used. */
struct address_key {
    uint64_t host;
    struct prefix address;
    uint8_t unused[6];
};

struct host_address {
    struct address_key key;
    uint64_t expires_ms;    /* by its TTL */
    uint64_t held_until_ms; /* by its use */
    uint64_t kept_ms;       /* as its record has it */
    uint64_t name;          /* the fingerprint of the last that was found to have it, or 0 */
    enum address_need need;
    struct address_slots {
        uint32_t serial; /* of the ruleset that they are in */
        uint32_t slot;
        uint32_t seen; /* for learned_take_use() */
    } sides[RULESET_SIDES];
};

void host_addresses_open(struct named_host *host);

struct found_address {
    struct prefix address;
    uint64_t name;
    uint64_t expires_ms;
    enum address_need need;
};

void host_addresses_learn(struct named_host *host, const struct found_address *found,
                          uint64_t now_ms);
void host_addresses_restore(struct named_host *host, const struct address_key *key,
                            uint64_t kept_ms);

/* Puts them into a new ruleset, which has the host. */
void host_addresses_copy(struct named_host *host);

/* `use_shows` is false while mobile data is on, when no packet is looked up. */
void host_addresses_sweep(struct named_host *host, bool use_shows, uint64_t now_ms);

bool host_has_address(const struct named_host *host, const struct prefix *address);
