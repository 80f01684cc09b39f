/* Who tried what: a bounded table of what was blocked, by host, remote, port and name. */
#pragma once

#include <jansson.h>

#include "loader/daemon/blocked/sampled_flow.h"
#include "loader/signalling/names.h"

#define ATTEMPTS_MOST_ROWS 8192
#define ATTEMPTS_MOST_ALIKE 1024 /* of one host to one port, or to one remote */
#define ATTEMPTS_MOST_SHOWN 1000
#define ATTEMPTS_SHARES 1024

/* It has no padding. What is all zeros is not known, or stands for many. */
struct attempt_key {
    uint64_t name; /* the fingerprint of the one that was asked for */
    struct prefix host;
    struct prefix remote;
    uint16_t port;
    uint8_t protocol;
    bool is_folded;
    bool was_called; /* so `port` is the local one */
    uint8_t unused[7];
};

struct attempts {
    struct cache rows;
    struct cache names; /* of addresses */
    uint16_t shares[2]
                   [ATTEMPTS_SHARES]; /* rows, by a hash of host and port, and of host and remote */
    uint64_t packets;                 /* in all rows that there ever were */
};

/* It must not move afterwards. */
void attempts_open(struct attempts *attempts);
void attempts_close(struct attempts *attempts);

/* Counts a blocked packet, and returns its row's key. */
struct attempt_key attempts_add(struct attempts *attempts, const struct sampled_flow *opened);
void attempts_add_more(struct attempts *attempts, const struct attempt_key *key, uint64_t packets,
                       uint64_t bytes);

/* Notes the name that an answer gives to addresses. That opens nothing, so any server is believed.
 */
void attempts_hear(struct attempts *attempts, struct reader answer);

/* The largest rows, as an array. `names` are those of the policy. */
json_t *attempts_to_json(const struct attempts *attempts, const struct names *names);
