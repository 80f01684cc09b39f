/* Sends a packet to a host behind the gate, as though it had come down the link: see
 * bpf/local_dns.h. */
#pragma once

#include "bpf/ring.h"
#include "bpf/wire.h"
#include "loader/datapath/gate.h"

struct way_back {
    const struct gate *gate; /* NULL while it is closed */
    int socket;
};

int way_back_open(struct way_back *way, const struct gate *gate, struct error *error);
void way_back_close(struct way_back *way);

/* Where a packet is to arrive, and the link's header that it is to have. */
struct return_path {
    int link;
    uint8_t header_size;
    uint8_t header[ETHERNET_SIZE + (VLAN_MAX_TAGS + 1) * VLAN_SIZE];
};

/* That of a held packet itself, or of a reply to a blocked one. False if the record has no sound
 * header. */
bool return_path_of(const struct ring_record *record, struct return_path *path);

/* The packet starts with its IP header. It is lost if the link has no gate, or is a tunnel. */
void way_back_send(const struct way_back *way, const struct return_path *path,
                   const byte_list *packet);

/* That of a reply to the sample, whose IP header follows so many bytes. */
bool return_path_of_sample(const struct sample *sample, size_t link_size, struct return_path *path);

/* The other way: up the link, and through the gate whatever the list says. */
void way_back_hang_up(const struct way_back *way, const struct return_path *path,
                      const byte_list *packet);
