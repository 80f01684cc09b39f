/* What the kernel has counted on each link. */
#pragma once

#include "base/error.h"
#include "loader/datapath/by_index.h"

struct link_counts {
    uint64_t bytes;
    uint64_t packets;
};

struct link_bytes {
    int index;
    bool is_gone;
    struct link_counts sent;
    struct link_counts received;
};

/* It is sorted by index. */
typedef VEC(struct link_bytes) link_bytes_list;

/* Returns a socket that hears the last counts of a link that goes. */
int link_bytes_watch(struct error *error);

/* Reads all links, and those that have gone since the last call. It may wait. */
int link_bytes_read(int watch, link_bytes_list *links, struct error *error);
