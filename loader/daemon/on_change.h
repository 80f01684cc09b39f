/* Runs the policy's command when the status or the list changes. One runs at a time. */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/loop.h"

struct on_change {
    const struct core *core;    /* the owner sets it */
    char *last;                 /* status and list, as the command last heard them */
    struct uv_process_s *child; /* or NULL */
    struct task timeout;
    struct error failure; /* of the last run */
};

/* After any change of policy or state. The first call only takes note. */
void on_change_follow(struct on_change *hook);

/* A command that is running is left to finish. */
void on_change_stop(struct on_change *hook);
