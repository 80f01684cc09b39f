/* A copy of some of an interface's IP packets, in both directions. It sees none that the gate
 * drops. */
#pragma once

#include "base/error.h"
#include "base/prefix.h"
#include "base/reader.h"

#define TAP_LARGEST 65575

struct tap_socket {
    int fd;
    int decoy; /* takes the packets that this host forwards, if they are not wanted; or -1 */
    uint32_t dropped;
};

struct tap_packet {
    struct reader bytes;
    bool is_outgoing;
    int link;
    struct prefix sender; /* only on a UDP socket */
};

/*
 * It takes nothing until it has a filter. `link` 0 is all. With `only_own`, the outgoing packets
 * are only those that this host made itself. Call tap_close() in any case.
 */
int tap_open(struct tap_socket *tap, int link, bool only_own, struct error *error);

/* A UDP socket instead, whose packets are the payloads. */
int tap_listen(struct tap_socket *tap, const struct prefix *address, uint16_t port,
               struct error *error);

void tap_close(struct tap_socket *tap);

/*
 * The filters are libpcap's, for raw IP. Returns 1 if the kernel has no room for the first, so that
 * the spare is in its place. No packet is lost that the old and the new one take, but for a moment
 * the tap may take all.
 */
int tap_set_filter(const struct tap_socket *tap, const char *filter, const char *spare,
                   struct error *error);

/* False if no packet waits. */
bool tap_read(const struct tap_socket *tap, uint8_t buffer[TAP_LARGEST], struct tap_packet *packet);

/* How many packets found no room since the last call. */
uint64_t tap_take_missed(struct tap_socket *tap);
