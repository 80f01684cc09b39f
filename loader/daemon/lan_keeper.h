/* Keeps the table of datapath/lan_table.h in step with the policy, and puts it back after a
 * firewall's flush. */
#pragma once

#include "loader/daemon/loop.h"
#include "loader/datapath/gate.h"
#include "loader/datapath/lan_table.h"

struct lan_keeper {
    const struct gate *gate;
    struct task task;
    bool is_due; /* the policy has changed since the job began */
    bool is_busy;
    bool is_absent; /* for sure */
    struct error failure;

    /* The job's, while it runs. */
    struct instance instance;
    struct lan_rules rules;
    int result;
    struct error error;

    loop_callback *on_current; /* it should only make a task due */
    void *context;
};

/* After each new policy. The owner has set `gate` and the callback. */
void lan_keeper_follow(struct lan_keeper *keeper);

static inline bool lan_keeper_is_current(const struct lan_keeper *keeper)
{
    return !keeper->is_busy && !keeper->is_due;
}

void lan_keeper_stop(struct lan_keeper *keeper);
