/* The loader's side of bpf/ring.h. The position of its reader is pinned with the ring. */
#pragma once

#include <stdbool.h>

#include "bpf/ring.h"
#include "loader/datapath/maps.h"

struct ring {
    struct ring_buffer *buffer; /* NULL while it is closed */
    struct ring_state *state;
    struct ring_record *record; /* a copy of the last that was read */
    bool has_record;
    int clock;
    int presence_map; /* the maps' */
    int presence;     /* the socket that it holds, or -1 */
};

/* The map's descriptor is readable while records wait. */
int ring_open(struct ring *ring, const struct lasting_maps *maps, struct error *error);
void ring_close(struct ring *ring);

/*
 * The next record, which lasts until the next call; or NULL. It has left the ring by then, so a
 * packet that ends one daemon cannot end the next too.
 */
const struct ring_record *ring_read(struct ring *ring);

/* How many packets found no room since the last call, which an earlier daemon may have made. */
uint64_t ring_take_missed(const struct ring *ring);

/* Tells the programs that the ring counts as being read for so long. */
void ring_renew_lease(const struct ring *ring, uint64_t ms);

/* Lets the programs leave DNS to this process, until it closes the ring or ends. */
int ring_show_presence(struct ring *ring, struct error *error);
