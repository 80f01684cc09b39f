/*
 * Removes old marks of deletions, which would pile up with every id that was ever used. The key
 * "purge" says how far that has gone, so that a node that was away knows what it may have missed.
 */
#pragma once

#include "loader/daemon/cluster/wire.h"

struct purge {
    uint64_t revision; /* of the key; 0 if the bucket has none */
    uint64_t through;  /* marks up to this revision may be gone */
    uint64_t next;     /* what `through` becomes once the key has stood for `seconds` */
    uint64_t seconds;  /* 0: nothing is purged */
};

int purge_read(struct wire *wire, struct purge *purge);
