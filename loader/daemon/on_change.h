/* Runs the policy's command when the status or the list changes. One runs at a time. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"

struct on_change {
    /* The owner sets these. */
    const struct core *core;
    bool is_audit;    /* so the command is left to a later daemon */
    char **announced; /* status and list, as a command that has ended last heard them; stored */
    loop_callback *on_announced; /* it should only make a task due */
    void *context;

    char *running;              /* what the child is told */
    struct uv_process_s *child; /* or NULL */
    struct task timeout;
    struct error failure; /* of the last run */
};

/* After any change of policy or state. While nothing was ever announced, it only takes note. */
void on_change_follow(struct on_change *hook);

/* A command that is running is left to finish, and the next daemon runs it again. */
void on_change_stop(struct on_change *hook);
