/* Lets pieces of slow work that must not overlap run one after another, in the order in which they
 * came. */
#pragma once

#include "base/memory.h"
#include "loader/daemon/loop.h"

struct lane_entry {
    loop_callback *begin;
    void *context;
};

struct lane {
    VEC(struct lane_entry) entries; /* the first has the lane */
    struct task task;
};

void lane_start(struct lane *lane);
void lane_stop(struct lane *lane);

/* `begin` runs in a later turn, once the lane is free. The work then has it until lane_leave(). */
void lane_enter(struct lane *lane, loop_callback *begin, void *context);
void lane_leave(struct lane *lane);
