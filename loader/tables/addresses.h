/* Which session has each address, and the session state that the tables give it. */
#pragma once

#include "base/cache.h"
#include "loader/tables/ruleset.h"
#include "loader/tables/upf_session.h"
#include "policy/compile/pools.h"

enum giver {
    GIVER_UNKNOWN,
    GIVER_USER,
    GIVER_FIRST_SMF,
};

struct holder {
    struct holder_key {
        uint64_t halves[2]; /* a keyed hash of the id */
    } key;
    struct upf_session *session;
    struct counter dropped; /* but for what the tables still hold */
    uint64_t serial;        /* the tracker's, or 0 */
    uint32_t pass;          /* the cluster's last in which its bucket had the session, or 0 */
    uint16_t giver;         /* enum giver, or the hash of the SMF that lists it */
    bool is_watched;        /* it is unsure, and its uplink counts by now */
    struct ties *ties;      /* or NULL */
};

struct addresses {
    const struct policy *policy;
    const struct tables *tables;
    struct learned *learned;
    uint8_t *block;
    struct recovery *recovery;
    struct holder **holders; /* of each pool address */
    struct cache routes;     /* prefixes outside the pools */
    uint32_t lengths[2][64]; /* how many of those have each length */
    uint64_t unplaced;       /* prefixes that found no room */

    /* For a replay: it overrides each session's status, and stands for addresses with no session.
     */
    enum report held;
    struct network held_serving;
};

/* Starts on a fresh ruleset, with no address held. Only what is held for a replay stays set. */
void addresses_attach(struct addresses *addresses, const struct ruleset *ruleset);
void addresses_free(struct addresses *addresses);

/* One write for each address of the holder's session. It takes them from whoever has them. */
void addresses_claim(struct addresses *addresses, struct holder *holder);

/*
 * Lets go of those of `before` that the holder still has, and that its session no longer covers.
 * With `linger` they keep their state, until another session claims them or they are vacated.
 */
void addresses_release(struct addresses *addresses, struct holder *holder,
                       const struct upf_session *before, bool linger);

/* Stops gating those addresses of the prefix that no session has. */
void addresses_vacate(struct addresses *addresses, const struct prefix *prefix);

/* Moves the tables' counts of its drops to the holder. */
void addresses_fold(struct addresses *addresses, struct holder *holder);

/* The holder of a prefix outside the pools, or NULL. */
struct holder *addresses_route_holder(const struct addresses *addresses,
                                      const struct prefix *route);

/* The holder of one address, in a pool or by the longest route; or NULL. */
struct holder *addresses_holder(const struct addresses *addresses, const struct prefix *address);

/* The DNN of the address's session, or else of its pool. It may be empty. */
const char *addresses_dnn(const struct addresses *addresses, const struct prefix *address);

/* Whether a program on the interface has seen packets of the family, but none of a subscriber. */
bool addresses_seem_hidden(const struct addresses *addresses, const struct interface *interface,
                           bool ipv6);

/* Whether the programs that watch have seen any subscriber's uplink. */
bool addresses_have_uplink(const struct addresses *addresses);

/* Visits the watched addresses whose uplink has shown, since the last call, that their data is on.
 */
void addresses_take_proofs(const struct addresses *addresses,
                           void (*visit)(const struct prefix *address, void *context),
                           void *context);
