/* One tap: it reads its socket, and hands the packets that it believes to its listener. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/tap_socket.h"
#include "loader/datapath/gate.h"

#define TAP_LEARNS SOURCE_COUNT /* in place of a source: DNS and SIP, on a gated interface */

/* What all taps share. */
struct tap_context {
    struct core *core;
    const struct gate *gate;
    uint64_t missed;
    uint64_t unknown_peers; /* packets from peers that the policy does not name */
};

/* It stays open, and keeps its half-read messages, while some tap is wanted with its key. */
struct tap {
    struct tap_id {
        struct tap_place place;
        enum source source;
        unsigned twin; /* tells apart those of entries that are alike */
    } key;
    struct tap_context *context;
    struct tap_socket socket;
    uint32_t drops;
    struct task task;
    struct listener listener;
    const prefix_list *peers;
    bool is_gated;      /* its interface */
    bool uplink_leaves; /* by that, or else it arrives */
    bool is_loopback;

    prefix_list devices; /* for a mirror: the gateway's addresses */
    uint64_t devices_ms;
    struct address_search *search; /* for those, while it is under way */

    /* These are for taps.c. */
    uint64_t filter; /* the fingerprint of its socket's; or 0 */
    bool is_cramped; /* the kernel had no room for its filter, so it has one with no addresses */
    bool is_wanted;
};

/* For a tap that has only its key. It has no socket yet. */
void tap_init(struct tap *tap, struct tap_context *context);

/* After any change of policy or interfaces. `link` may be NULL, and `peers` must last. */
void tap_follow(struct tap *tap, const struct link *link, const prefix_list *peers);

void tap_start(struct tap *tap, struct tap_socket socket);

/* The caller closes the socket afterwards. */
void tap_stop(struct tap *tap);
