/* The JetStream stream behind the bucket: making it, and judging one that someone else made. */
#pragma once

#include "loader/daemon/cluster/wire.h"

struct stream_info {
    uint64_t last; /* its last revision */
    struct error
        unfitness; /* the settings by which it can lose sessions; empty if there are none */
};

/* Makes the stream if there is none. */
int stream_find(struct wire *wire, struct stream_info *info);

/*
 * A random value, written once, tells this bucket from an earlier one of its name. It is the oldest
 * message, so a purge of the stream or a limit removes it first, and the bucket then counts as new.
 */
int stream_find_identity(struct wire *wire, uint64_t *identity);
