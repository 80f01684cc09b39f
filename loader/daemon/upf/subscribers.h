/* A UPF's sessions in the daemon: every change goes through here, to the kernel and the disk. */
#pragma once

#include <jansson.h>

#include "base/intern.h"
#include "loader/core/upf/follow.h"
#include "loader/daemon/cluster/cluster.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/upf/database.h"

struct daemon;
struct monitor;

struct subscribers {
    struct sessions sessions;
    struct database database;
    struct cluster cluster;
    struct interner unsaved; /* the ids, each with its NUL, whose change is only in memory */
    struct task save;
    const struct monitor *monitor;
    struct error failure; /* why the disk is behind, if it is */
    uint64_t misplaced;   /* reports of sessions that have no address in a pool */
    uint64_t refused;     /* requests that met a full table of routes */
};

/* Reads the stored sessions, before the first policy is installed. */
int subscribers_open(struct daemon *daemon, struct error *error);
void subscribers_close(struct daemon *daemon);

/* Joins the first policy's cluster, if it has one. That does not wait for NATS. */
int subscribers_join(struct daemon *daemon, const struct policy *policy, struct error *error);

/* Whether a reload can go over to the policy. */
int subscribers_fit(const struct daemon *daemon, const struct policy *policy, struct error *error);

/* For a change that is acknowledged: the disk first, and a fault changes nothing. As
 * sessions_plan(). */
int subscribers_change(struct daemon *daemon, session_list *changes, size_t *fault,
                       struct error *error);

/* For what the taps hear: the kernel first, and the disk a moment later. */
void subscribers_hear(struct daemon *daemon, const struct signalling_event *signalling_event);

/* Brings the disk up to date. */
int subscribers_save(struct daemon *daemon, struct error *error);

json_t *subscribers_count(const struct daemon *daemon);
void subscribers_warn(const struct daemon *daemon, text_list *warnings);
void subscribers_warn_of_counts(const struct daemon *daemon, text_list *warnings);
