/*
 * A copy of some of an interface's IP packets, in both directions. It sees none that the gate
 * drops. Opening, filtering and closing may wait for the kernel, so they belong in a job.
 */
#pragma once

#include <pcap/pcap.h>

#include "base/reader.h"
#include "loader/datapath/tap_program.h"

#define TAP_LARGEST 65575

struct tap_socket {
    int fd;
    int decoy; /* takes the packets that this host forwards, if they are not wanted; or -1 */
};

#define NO_TAP_SOCKET ((struct tap_socket){.fd = -1, .decoy = -1})

/* Where it is open. It has no padding. */
struct tap_place {
    int link;              /* 0 is all */
    struct prefix address; /* with a port, it is a UDP socket, whose packets are the payloads */
    uint16_t port;
};

/* What it takes. Many sockets may share one, which is built for the first that needs it. */
struct tap_filter {
    char *text;  /* libpcap's, for raw IP; or NULL, for bpf/tap.bpf.c */
    char *spare; /* a shorter one, for when the kernel has no room for that */
    struct tap_config config;
    prefix_list peers;
    prefix_list pools;
    uint64_t fingerprint; /* of all those */

    bool is_built;
    int result; /* of that: for bpf/tap.bpf.c, its descriptor */
    struct error error;
    struct bpf_program code;
    struct bpf_program spare_code;
};

struct tap_packet {
    struct reader bytes;
    bool is_outgoing;
    int link;
    struct prefix sender; /* only on a UDP socket */
};

/*
 * Opens the socket unless it is open, and gives it the filter. Returns 1 if the spare is in its
 * place, and -EMFILE if the process is short of descriptors. No packet is lost that the old and the
 * new filter take, but for a moment the tap may take all. With `has_decoy`, the outgoing packets
 * are only those that this host made itself, which a filter of libpcap's cannot tell.
 */
int tap_socket_set(struct tap_socket *tap, const struct tap_place *place, bool has_decoy,
                   struct tap_filter *filter, struct error *error);

void tap_socket_close(struct tap_socket *tap);

/* Frees what was built. The sockets keep their copies. */
void tap_filter_unbuild(struct tap_filter *filter);

/* False if no packet waits. */
bool tap_read(const struct tap_socket *tap, uint8_t buffer[TAP_LARGEST], struct tap_packet *packet);

/*
 * How many packets found no room since the last call. Call it before reading. `drops` keeps the
 * kernel's count.
 */
uint64_t tap_take_missed(const struct tap_socket *tap, bool is_udp, uint32_t *drops);
