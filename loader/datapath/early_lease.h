/*
 * The early drop acts on a copy of the routes and of what the firewall does. It holds that under a
 * lease, which runs out by itself if the daemon is stopped, or too busy to hear of a change.
 *
 * A lease ends at a count of jiffies. That is the one clock which a program reads without a call.
 * A bpf_timer would cost a packet nothing, but its callback needs a JIT, which small routers lack.
 */
#pragma once

#include <stdint.h>

#include "loader/datapath/doubt.h"
#include "loader/datapath/jiffies.h"

#define LEASE_MS 1500

/* What a job has found out towards a lease. It starts before the job reads anything. */
struct early_lease {
    uint64_t end;           /* in jiffies, or 0 if the clock cannot be read */
    uint64_t end_ms;        /* the same by clock_ms() */
    struct doubts iptables; /* of which no news would tell */
};

void early_lease_take(struct early_lease *lease, int clock);
