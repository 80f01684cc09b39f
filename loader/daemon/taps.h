/* Listens on the gated interfaces for what the policy needs to learn, and to its signalling. */
#pragma once

#include "loader/core/ue/pending_events.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/tap_socket.h"
#include "loader/signalling/listener.h"

struct daemon;

struct tap {
    struct daemon *daemon;
    char *purpose; /* it stays open, and keeps its half-read messages, while some tap is wanted for
                      this */
    char *filter;  /* NULL for a UDP socket */
    struct tap_socket socket;
    struct task task;
    struct listener listener;
    enum carrier carrier; /* CARRIER_COUNT: it learns on a gated interface */
    prefix_list peers;
    prefix_list devices; /* a UPF's pools; or for HEP, the gateway's addresses */
    uint64_t devices_ms;
    bool hears_others;  /* for SIP: it takes the peers' requests as they arrive, before NAT */
    bool is_gated;      /* its interface */
    bool uplink_leaves; /* by that, or else it arrives */
    bool is_loopback;
    bool is_cramped; /* the kernel had no room for its filter, so it has one with no addresses */
    bool is_wanted;
};

struct taps {
    VEC(struct tap *) open;
    struct tracker tracker;
    struct pending_events pending_events;
    uint64_t missed;
    uint64_t unknown_peers; /* packets from peers that the policy does not name */
    uint64_t reports;
    text_list failures;
    struct task renamed; /* due when host names have other addresses */
};

void taps_start(struct daemon *daemon);

/* After any change of policy or interfaces. */
void taps_follow(struct daemon *daemon);
void taps_stop(struct daemon *daemon);

void taps_warn_of_counts(const struct taps *taps, text_list *warnings);
