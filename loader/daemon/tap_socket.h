/*
 * A copy of some of an interface's IP packets, in both directions. It sees none that the gate
 * drops. Opening, filtering and closing may wait for the kernel, so they belong in a job.
 */
#pragma once

#include "base/reader.h"
#include "loader/daemon/tap_filter.h"

#define TAP_LARGEST 65575

/* Where it is open. It has no padding. */
struct tap_place {
    int link;
    struct prefix address; /* with a port, it is a UDP socket, whose packets are the payloads */
    uint16_t port;
    uint32_t is_lan; /* it takes only what arrives: SIP of a gateway's peers, before NAT */
};

struct tap_packet {
    struct reader bytes;
    bool is_outgoing;
    struct prefix sender; /* only on a UDP socket */
};

/*
 * Opens the socket if it is -1, and gives it the filter. Returns -EMFILE if the process is short of
 * descriptors. No packet is lost that the old and the new filter take.
 */
int tap_socket_set(int *socket, const struct tap_place *place, struct tap_filter *filter,
                   struct error *error);

/* False if no packet waits. */
bool tap_read(int socket, uint8_t buffer[TAP_LARGEST], struct tap_packet *packet);

/*
 * How many packets found no room since the last call. Call it before reading. `drops` keeps the
 * kernel's count.
 */
uint64_t tap_take_missed(int socket, bool is_udp, uint32_t *drops);
