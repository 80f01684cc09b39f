/* Keeps the backstop up with the status and the links. What may wait is done in a job. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/watch.h"
#include "loader/datapath/backstop.h"

struct backstop_keeper {
    /* The owner sets these. */
    const struct core *core;
    struct watch *watch;
    const struct backstop_terms *terms;
    loop_callback *on_current; /* after a job; it should only make a task due */
    void *context;

    struct task task;
    bool has_begun;
    bool is_behind;
    bool is_working;
    enum backstop_form form;
    struct error failure; /* why there is none, if one is wanted */

    /* The job's, while it runs. */
    struct backstop backstop;
    struct backstop_rules rules;
    int result;
    struct error error;
};

void backstop_keeper_start(struct backstop_keeper *keeper, const char *pins);

/* After any change of the state, the policy or the links. */
void backstop_keeper_follow(struct backstop_keeper *keeper);

/* Whether a change is still on its way to the kernel. */
bool backstop_keeper_is_busy(const struct backstop_keeper *keeper);

/* For the status. */
const char *backstop_keeper_form(const struct backstop_keeper *keeper);

/* After this no job begins. Let the jobs finish before it is closed. */
void backstop_keeper_stop(struct backstop_keeper *keeper);
void backstop_keeper_close(struct backstop_keeper *keeper);
