/* The running instance: it takes events to the state machine, the kernel and the disk. */
#pragma once

#include "base/file.h"
#include "base/loop.h"
#include "loader/daemon/paths.h"
#include "loader/daemon/watch.h"
#include "loader/gate/gate.h"
#include "loader/state/state.h"

struct daemon {
    struct loop loop;
    struct paths paths;
    char *policy_path;
    char *pins; /* this layout's folder */
    int lock;
    struct state state;
    struct gate gate;
    struct watch watch;
    byte_list policy_text; /* of the policy in force */
    text_list start_warnings;
    struct error unsaved; /* why the disk is behind, if it is */
    struct task deadline;
    struct task save_retry;
    bool detached;
};

struct daemon_options {
    const char *dir;
    const char *policy_path;
    bool audit;
};

/* Restores the state and gates every present interface. Call daemon_close() in any case. */
int daemon_open(struct daemon *daemon, const struct daemon_options *options, struct error *error);

/* The gate stays. */
void daemon_close(struct daemon *daemon);

/* The kernel goes over to all of the events at once. They are on trial if the first is. */
int daemon_apply(struct daemon *daemon, const struct event *events, size_t count,
                 struct error *error);

/* A bad policy is -EINVAL, and changes nothing. `deadline_ms` is as in an event. */
int daemon_reload(struct daemon *daemon, uint64_t deadline_ms, struct error *error);

/* Removes the gate. After this the daemon can only be closed. */
int daemon_detach(struct daemon *daemon, struct error *error);

/* The same for an instance whose daemon is not running. */
int detach_without_daemon(const char *dir, struct error *error);
