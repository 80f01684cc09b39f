/*
 * Keeps the early drops in step with the routes and the firewall. News pauses them at once. One job
 * at a time refreshes them, and they resume when a job has completed with no news since it began.
 *
 * The first news says all that there is to know, so the sockets are not read: the next job closes
 * them and opens new ones. So a flood of changes costs the loop nothing, nor does a gate without a
 * LAN.
 *
 * Between refreshes, a short job looks at legacy iptables twice a second. If that is as it was and
 * there is no news, the lease is renewed.
 */
#pragma once

#include "loader/daemon/loop.h"
#include "loader/datapath/early_refresh.h"

struct route_watch {
    struct gate *gate;
    loop_callback *on_change; /* an early drop has changed, or `is_installed` has become true */
    void *context;
    struct early_view view;
    struct task news[NEWS_COUNT];
    struct task refresh;
    struct task renewal;
    struct route_job *job; /* or NULL */
    bool is_outdated;      /* since the last refresh began */
    bool is_suspended;
    bool is_installed; /* a job that began after the last suspension has completed */
};

void route_watch_start(struct route_watch *watch, struct gate *gate, loop_callback *on_change,
                       void *context);

/* The gate's links or attachments have changed. */
void route_watch_outdate(struct route_watch *watch);

/* Between these two the early drops are paused, and no job begins. */
void route_watch_suspend(struct route_watch *watch);
void route_watch_resume(struct route_watch *watch);

/* A job that is running ends by itself, and touches neither the watch nor the gate. */
void route_watch_stop(struct route_watch *watch);
