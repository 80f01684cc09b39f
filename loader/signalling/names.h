/* The addresses of the policy's host names: whose answers count, and how long each address stays.
 */
#pragma once

#include "base/cache.h"
#include "loader/proto/datagram.h"
#include "loader/proto/dns.h"
#include "loader/signalling/record_keeper.h"
#include "loader/tables/ruleset.h"

#define NAMES_MAX_ADDRESSES 2048

struct names {
    const struct rulesets *rulesets;
    struct cache addresses;
    struct cache queries;
    struct record_keeper keeper;
    uint64_t swept_ms;
    uint64_t unplaced; /* addresses that found no slot */
    uint64_t changes;  /* how often an address has come or gone */
};

/* A kept record has this key, and as its value the uint64_t at which the address expires. */
struct address_key {
    uint64_t host; /* the pattern's fingerprint */
    struct prefix address;
    uint8_t unused[6];
};

/* The caller sets the keeper. */
void names_open(struct names *names, const struct rulesets *rulesets, uint64_t now_ms);

/* Takes a record of an earlier daemon. */
bool names_restore(const void *key, const void *value, void *names);

/* The kernel's tables stay as they are. */
void names_close(struct names *names);

/* Copies the addresses into a new ruleset. */
void names_copy(struct names *names, const struct ruleset *ruleset);

/* Forgets the addresses of names that the current ruleset lacks. */
void names_prune(struct names *names);

/* An answer counts if a listed server gives it to a query that was seen. Returns whether `dns` is
 * such an answer, for a host or for ipv4only.arpa. */
bool names_overhear(struct names *names, const struct datagram *datagram, struct reader message,
                    struct dns_message *dns);

/* For an answer to our own look-up. Its addresses stay at least `seconds`. */
void names_learn(struct names *names, const struct dns_message *answer, uint32_t seconds,
                 uint64_t now_ms);

/* Forgets what has run out. `use_shows` is false while mobile data is on, when no packet is looked
 * up. */
void names_sweep(struct names *names, bool use_shows, uint64_t now_ms);

/* Whether the address is among the servers, or was learned for one of their names. */
bool names_is_among(const struct names *names, const struct servers *servers,
                    const struct prefix *address);

/* Adds those of one host. */
void names_addresses(const struct names *names, const char *pattern, prefix_list *addresses);

/* Adds those of the name with this fingerprint, which may be one that a wildcard stands for. */
void names_of_host(const struct names *names, uint64_t fingerprint, prefix_list *addresses);

/* Adds those of all hosts. `lists` has one list for each host of the current tables. */
void names_all_addresses(const struct names *names, prefix_list *lists);
