/* Listens on the gated interfaces for what the policy needs to learn, and to its signalling. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/tap_socket.h"
#include "loader/datapath/gate.h"

struct tap {
    struct taps *taps;
    char *purpose; /* it stays open, and keeps its half-read messages, while some tap is wanted for
                      this */
    char *filter;  /* NULL for a UDP socket */
    struct tap_socket socket;
    struct task task;
    struct listener listener;
    enum source source; /* SOURCE_COUNT: it learns on a gated interface */
    prefix_list peers;
    prefix_list devices; /* for HEP: the gateway's addresses */
    uint64_t devices_ms;
    bool hears_others;  /* for SIP: it takes the peers' requests as they arrive, before NAT */
    bool is_gated;      /* its interface */
    bool uplink_leaves; /* by that, or else it arrives */
    bool is_loopback;
    bool is_cramped; /* the kernel had no room for its filter, so it has one with no addresses */
    bool is_wanted;
};

struct taps {
    struct core *core;
    const struct gate *gate;
    VEC(struct tap *) open;

    uint64_t missed;
    uint64_t unknown_peers; /* packets from peers that the policy does not name */

    text_list failures;
    struct task follow;
    uint64_t name_changes; /* the names' count when the filters were last made */
};

void taps_start(struct taps *taps, struct core *core, const struct gate *gate);

/* After any change of policy or interfaces. */
void taps_follow(struct taps *taps);

/* After a host name has gained or lost an address. */
void taps_follow_names(struct taps *taps);

/* Those two only make a task due. This runs it now. */
void taps_catch_up(struct taps *taps);

void taps_stop(struct taps *taps);

void taps_warn_of_counts(const struct taps *taps, struct expiry *expiry, text_list *warnings);
