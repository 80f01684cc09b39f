/* Runs the policy's command when the status or the list changes. One runs at a time. */
#pragma once

#include <sys/types.h>

#include "base/text.h"
#include "loader/daemon/loop.h"

struct daemon;

struct on_change {
    char *last; /* status and list, as the command last heard them */
    pid_t child;
    struct task ending;
    struct error failure; /* of the last run */
};

/* After any change of policy or state. The first call only takes note. */
void on_change_follow(struct daemon *daemon);

/* A command that is running is left to finish. */
void on_change_stop(struct daemon *daemon);
