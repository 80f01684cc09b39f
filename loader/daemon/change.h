/* Takes events to the state machine, the kernel and the disk, and then tells who must know. */
#pragma once

#include "loader/daemon/candidate.h"
#include "loader/daemon/daemon.h"

/* The kernel goes over to all of the events at once. They are on trial if the first is. */
int daemon_apply(struct daemon *daemon, const struct event *events, size_t count,
                 struct error *error);

/* The same for what the daemon heard by itself. What changes nothing costs nothing. */
void daemon_hear(struct daemon *daemon, const struct event *events, size_t count);

/* A bad policy is -EINVAL, and changes nothing. `deadline_ms` is as in an event. */
int daemon_reload(struct daemon *daemon, uint64_t deadline_ms, struct error *error);

/* For SIGHUP, which a closing terminal sends too: it ends no trial, and brings no undone policy
 * back. */
int daemon_reload_unasked(struct daemon *daemon, struct error *error);

/* For the start. `before` is the numbering that the counters have. */
void daemon_install(struct daemon *daemon, struct candidate *candidate,
                    const struct numbering *before);
void daemon_set_state(struct daemon *daemon, const struct state *next);
void daemon_end_trial(struct daemon *daemon, const policy_files *on_trial);
int daemon_settle(struct daemon *daemon, struct error *error);

/* For the daemon's timers. */
void daemon_on_deadline(void *daemon);
void daemon_save_again(void *daemon);
