/* What GET /v1/monitor has beyond the feed: sampled drops, interfaces, and a UPF's sessions. */
#pragma once

#include <jansson.h>

#include "loader/core/upf/sessions.h"
#include "loader/daemon/loop.h"
#include "loader/datapath/gate.h"
#include "loader/datapath/sampler.h"

/* `drops` is how many packets the event stands for. */
typedef void monitor_sender(const json_t *event, uint64_t drops, void *context);

struct monitor {
    const struct gate *gate; /* the owner sets these three */
    const struct sampler *sampler;
    const struct sessions *sessions;
    monitor_sender *send; /* set once, by whoever serves the watchers */
    void *context;

    struct task task;
    uint64_t granted_ms;
    uint64_t reported_ms;
    uint64_t told;        /* the counters' drops that were before the start, or have had an event */
    json_t *interfaces;   /* as they were last told */
    size_t untold;        /* changes of bulk work */
    size_t untold_before; /* at the last report */
};

/* Before each new watcher is added. */
int monitor_start(struct monitor *monitor, struct error *error);

/* After the last has gone, and before the gate closes. */
void monitor_stop(struct monitor *monitor);

void monitor_take(struct monitor *monitor, const struct sample *sample);

void monitor_tell_sessions(struct monitor *monitor, const session_list *changes,
                           const struct change_cause *cause);
