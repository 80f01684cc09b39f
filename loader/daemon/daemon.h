/* The running instance, and its start and end. */
#pragma once

#include "base/fading.h"
#include "loader/core/ue/state.h"
#include "loader/daemon/feed.h"
#include "loader/daemon/last_good.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/modem/modem_link.h"
#include "loader/daemon/monitor.h"
#include "loader/daemon/on_change.h"
#include "loader/daemon/paths.h"
#include "loader/daemon/resolver.h"
#include "loader/daemon/taps.h"
#include "loader/daemon/upf/resync.h"
#include "loader/daemon/upf/subscribers.h"
#include "loader/daemon/watch.h"
#include "loader/datapath/gate.h"
#include "loader/signalling/names.h"
#include "policy/files.h"

struct daemon {
    struct paths paths;
    char *policy_path;
    char *pins; /* this layout's folder */
    int lock;
    struct state state;
    struct gate gate;
    struct watch watch;
    policy_files files; /* of the policy in force */
    struct last_good last_good;
    text_list start_warnings;
    fading_list counted;               /* the warnings that count events */
    struct error unsaved;              /* why the disk is behind, if it is */
    struct error unfit_learned_config; /* why the last ones are not in force, if they are not */
    struct task deadline;
    struct task save_retry;
    struct task sweep;
    struct task links_changed;
    bool detached;
    bool is_stopped;
    bool is_upf; /* a reload cannot change the role */

    struct names names;
    struct dialogs dialogs;
    struct subscribers subscribers;
    struct feed feed;
    struct monitor monitor;
    struct resolver resolver;
    struct resync resync;
    struct taps taps;
    struct modem_link modem;
    struct on_change on_change;
};

struct daemon_options {
    const char *dir;
    const char *policy_path;
    bool audit;
    bool uses_last_good;
};

/* Restores the state and gates every present interface. Call daemon_close() in any case. */
int daemon_open(struct daemon *daemon, const struct daemon_options *options, struct error *error);

/* The gate stays. */
void daemon_close(struct daemon *daemon);

/* Removes the gate. After this the daemon can only be closed. */
int daemon_detach(struct daemon *daemon, struct error *error);

/* The same for an instance whose daemon is not running. Returns from how many hooks it went. */
int detach_without_daemon(const char *dir, struct error *error);

static inline const struct policy *daemon_policy(const struct daemon *daemon)
{
    return &daemon->gate.generation->policy;
}
