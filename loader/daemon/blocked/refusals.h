/* Tells the sender of a flow that is not exempt to stop: a client with `on_block: reject`, and the
 * far end with `hang_up`. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/blocked/sampled_flow.h"
#include "loader/daemon/way_back.h"

#define HANG_UPS_OF_FLOW 3
#define HANG_UPS_IN_AN_HOUR 2000

struct refusals {
    const struct core *core;
    const struct gate *gate;
    const struct way_back *way;
    struct cache flows; /* that have been arriving */
    struct ring_rate hour;
    uint64_t rejected;
    uint64_t hung_up;
};

/* The owner has set the first three. */
void refusals_open(struct refusals *refusals);
void refusals_close(struct refusals *refusals);

/* For a packet that was dropped. */
void refusals_reject(struct refusals *refusals, const struct sampled_flow *opened);

/* For one that has arrived. */
void refusals_hang_up(struct refusals *refusals, const struct sampled_flow *opened);
