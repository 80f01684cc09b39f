/* Takes a capture's record out of the mirrors and tunnels that are not a device's own. */
#pragma once

#include "loader/proto/frame.h"
#include "loader/signalling/listener.h"

enum unwrapping {
    UNWRAP_NOTHING, /* every packet is a device's */
    UNWRAP_MIRRORS, /* GTP-U is left to others */
    UNWRAP_ALL,
};

struct unwrapper {
    enum unwrapping depth;
    const struct listener *listener; /* knows the devices */
    struct cache fragments;
    byte_list inner; /* what has been taken out */
};

/* What a record holds. */
struct unwrapped {
    struct frame frame; /* it keeps its memory from record to record */
    enum frame_kind kind;
    bool is_ip;
    struct reader packet; /* from the IP header on */
    struct prefix source;
    struct prefix destination;
    bool is_mirrored;
    bool is_tunnelled; /* it was taken out of GTP-U */
    bool is_sealed;    /* it is in a tunnel that was not opened, and may not be the device's own */
    bool is_gtpu;      /* and that tunnel is GTP-U */
    enum direction container;
    uint64_t tunnels; /* a hash of their ends */
};

void unwrapper_take(struct unwrapper *unwrapper, const struct record *record,
                    struct unwrapped *found);
void unwrapper_free(struct unwrapper *unwrapper);
