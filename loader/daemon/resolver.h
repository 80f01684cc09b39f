/* Looks the exempt host names up ahead of time, so that no client's first packet has to wait. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/refresh.h"

#define RESOLVER_MAX_SERVERS 8

struct look_up {
    struct names *names;
    char *name;
    uint64_t due_ms;
    struct refresh refresh;
    int waiting; /* for how many answers */
};

struct resolver {
    struct ares_channeldata *channel;
    char *purpose; /* the servers and names that the channel was made for */
    VEC(struct look_up) look_ups;
    struct task timer;
    struct task sockets[RESOLVER_MAX_SERVERS];
};

/* After any change of policy or state. */
void resolver_follow(struct resolver *resolver, struct core *core);
void resolver_stop(struct resolver *resolver);
