/* Listens on the gated interfaces for what the policy needs to learn. */
#pragma once

#include "base/loop.h"
#include "loader/listen/listener.h"

struct daemon;

struct tap {
    struct daemon *daemon;
    struct task task;
    int link;
    bool uplink_leaves; /* or else it arrives */
    bool is_wanted;
    char *filter;
    struct listener listener;
};

struct taps {
    VEC(struct tap *) open;
    uint64_t missed;
    struct error failure;
};

/* After any change of policy or interfaces. */
void taps_follow(struct daemon *daemon);
void taps_stop(struct daemon *daemon);
