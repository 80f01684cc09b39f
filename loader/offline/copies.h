/* Knows a packet that a capture has seen before at another place: on another interface, or in
 * another tunnel. */
#pragma once

#include "base/reader.h"

struct copies {
    struct sighted_packet *recent; /* or NULL */
};

struct packet_sighting {
    struct reader packet; /* from the IP header on */
    uint64_t place;       /* a hash of all that was around it */
    uint64_t time_us;
    bool is_place_vague; /* two interfaces may look alike, as in SLL */
};

/* A packet that comes again at its first place is a retransmission, and no copy. */
bool copies_have(struct copies *copies, const struct packet_sighting *sighting);
void copies_free(struct copies *copies);
