/* Looks the exempt host names up ahead of time, so that no client's first packet has to wait. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/dns/refresh.h"
#include "loader/daemon/loop.h"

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
    uint32_t priority;
    struct task timer;
    struct task sockets[RESOLVER_MAX_SERVERS];
};

/* After any change of policy or state. `priority` tells its questions from those of clients. */
void resolver_follow(struct resolver *resolver, struct core *core, uint32_t priority);
void resolver_stop(struct resolver *resolver);
