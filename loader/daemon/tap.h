/* One tap: it reads its socket, and hands the packets that it believes to its listener. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/tap_socket.h"
#include "loader/datapath/gate.h"

/* What all taps, and the ring's reader, share. */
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
    int socket; /* or -1 */
    uint32_t drops;
    struct task task;
    struct listener listener;
    const prefix_list *peers;
    bool is_loopback;
    bool is_mirror;

    prefix_list devices; /* for a mirror: the gateway's addresses */
    uint64_t devices_ms;
    struct address_search *search; /* for those, while it is under way */

    /* These are for taps.c. */
    uint64_t filter; /* the fingerprint of its socket's; or 0 */
    bool is_wanted;
};

/* One turn of reading packets. */
struct tap_slice {
    uint64_t end_us;
    unsigned count;
};

struct tap_slice tap_slice_start(void);

/* Call it after each packet. */
bool tap_slice_is_over(struct tap_slice *slice);

/* What leaves is this host's own, so there the peer may be the receiver. */
bool peers_have_end(const prefix_list *peers, const struct datagram *ends, bool is_outgoing);

/* With the P-CSCF among the peers, a LAN host must not get in under its address. */
bool peers_have_lan_host(const prefix_list *peers, const struct core *core,
                         const struct datagram *ends);

/* For a tap that has only its key. It has no socket yet. */
void tap_init(struct tap *tap, struct tap_context *context);

/* After any change of policy or interfaces. `link` may be NULL, and `peers` must last. */
void tap_follow(struct tap *tap, const struct link *link, const prefix_list *peers);

void tap_start(struct tap *tap, int socket);

/* The caller closes the socket afterwards. */
void tap_stop(struct tap *tap);
