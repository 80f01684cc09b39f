/* The policy's host names: whose answers count, and which hosts an answer is about. */
#pragma once

#include "loader/proto/datagram.h"
#include "loader/signalling/host_addresses.h"
#include "loader/signalling/host_aliases.h"

struct names {
    struct host_context context;
    struct cache hosts; /* of struct named_host */
    struct cache queries;
    struct cache doubted; /* devices to which a subscriber has sent something as a resolver */
    uint64_t unasked;     /* answers for a host that came before any query had been seen */
    bool has_seen_query;
};

/* The caller sets the context's keepers. It must not move afterwards. */
void names_open(struct names *names, const struct rulesets *rulesets, uint64_t now_ms);

/* Each takes a record of an earlier daemon. */
bool names_restore_address(const void *key, const void *value, void *names);
bool names_restore_alias(const void *key, const void *value, void *names);

/* The kernel's tables stay as they are. */
void names_close(struct names *names);

/* Copies what is known into a new ruleset. */
void names_copy(struct names *names, const struct ruleset *ruleset);

/* Forgets the hosts that the current ruleset lacks. */
void names_prune(struct names *names);

/*
 * An answer counts if a listed server gives it to a query that was seen on the same link. All gated
 * links count as link 0. Returns whether `dns` is such an answer, for a host or for ipv4only.arpa.
 */
bool names_overhear(struct names *names, int link, const struct datagram *datagram,
                    struct reader message, struct dns_message *dns);

/*
 * For each packet that a subscriber sends. If it has a resolver's address, the network may bring it
 * back as an answer, so none to its destination counts for a while.
 */
void names_check_source(struct names *names, const struct datagram *datagram);

/* For an answer that the daemon itself got. Its addresses stay at least `seconds`. */
void names_learn(struct names *names, const struct dns_message *answer, enum address_need need,
                 uint32_t seconds, uint64_t now_ms);

/* Forgets what has run out. `use_shows` is as for host_addresses_sweep(). */
void names_sweep(struct names *names, bool use_shows, uint64_t now_ms);

/* Whether the address is among the servers, or was learned for one of their names. */
bool names_is_among(const struct names *names, const struct servers *servers,
                    const struct prefix *address);

/* NULL if no ruleset has the pattern. */
const struct named_host *names_find(const struct names *names, const char *pattern);

/* Adds those of one host. */
void names_addresses(const struct names *names, const char *pattern, prefix_list *addresses);

/* Adds those of the name with this fingerprint, which may be one that a wildcard stands for. */
void names_of_host(const struct names *names, uint64_t fingerprint, prefix_list *addresses);
