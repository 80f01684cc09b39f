#include "loader/daemon/monitor.h"

#include "base/clock.h"
#include "base/json.h"
#include "loader/core/upf/session_json.h"
#include "loader/report/drops.h"
#include "loader/report/interfaces.h"

#define MS_PER_SAMPLE 10
#define GRANT_MS 100
#define REPORT_MS 1000
#define MOST_SESSIONS_TOLD 100 /* of one change: an import may have a million */

static void tell(const struct monitor *monitor, json_t *event, uint64_t drops)
{
    monitor->send(event, drops, monitor->context);
    json_decref(event);
}

/* The downlink is judged first. */
static const char *session_of(const struct monitor *monitor, const struct sample *sample)
{
    const struct sessions *sessions = monitor->sessions;
    struct datagram datagram;

    if (!sessions->holders.count || !drop_open(sample, &datagram))
        return NULL;
    if (sessions_is_off_at(sessions, &datagram.to.address))
        return addresses_holder(&sessions->addresses, &datagram.to.address)->session->id;

    const struct holder *holder = addresses_holder(&sessions->addresses, &datagram.from.address);

    return holder ? holder->session->id : NULL;
}

void monitor_take(struct monitor *monitor, const struct sample *sample)
{
    if (!monitor->task.run)
        return;

    const struct link *link = links_find(&monitor->gate->links, (int)sample->interface);
    uint64_t age_us = clock_us(CLOCK_BOOTTIME) - sample->boot_ns / 1000;
    json_t *event =
        json_pack("{ss sI so sb ss*}", "event", "drop", "time_us",
                  (json_int_t)(clock_us(CLOCK_REALTIME) - age_us), "interface",
                  link ? json_text(link->name) : json_sprintf("#%u", sample->interface), "audit",
                  monitor->gate->instance.audit, "session", session_of(monitor, sample));

    drop_to_json(sample, event);
    monitor->told += sample->packets;
    tell(monitor, event, sample->packets);
}

/* A packet is sampled before it is counted, so the ring is read after the counters. */
static void report_unsampled(struct monitor *monitor)
{
    struct error ignored;
    uint64_t dropped;

    if (!monitor->sampler->ring ||
        counters_read_drops(monitor->gate->instance.maps.counters, &dropped, &ignored) < 0)
        return;
    sampler_drain(monitor->sampler);
    if (dropped <= monitor->told)
        return;

    uint64_t unsampled = dropped - monitor->told;

    monitor->told = dropped;
    tell(monitor, json_pack("{ss sI}", "event", "unsampled", "packets", (json_int_t)unsampled),
         unsampled);
}

static void report_interfaces(struct monitor *monitor)
{
    json_t *event =
        json_pack("{ss so sI}", "event", "interfaces", "interfaces",
                  interfaces_to_json(monitor->gate, NULL), "gaps", (json_int_t)monitor->gate->gaps);

    if (monitor->interfaces && !json_equal(event, monitor->interfaces))
        monitor->send(event, 0, monitor->context);
    json_decref(monitor->interfaces);
    monitor->interfaces = event;
}

/* An import is one event, once it has come to rest. */
static void report_bulk(struct monitor *monitor)
{
    if (monitor->untold && monitor->untold == monitor->untold_before) {
        tell(monitor,
             json_pack("{ss sI}", "event", "sessions", "changed", (json_int_t)monitor->untold), 0);
        monitor->untold = 0;
    }
    monitor->untold_before = monitor->untold;
}

static void on_ready(void *context)
{
    struct monitor *monitor = context;
    uint64_t now = clock_ms();
    uint64_t earned = (now - monitor->granted_ms) / MS_PER_SAMPLE;

    if (monitor->sampler->ring)
        sampler_watch(monitor->sampler, earned);
    monitor->granted_ms += earned * MS_PER_SAMPLE;
    if (now - monitor->reported_ms >= REPORT_MS) {
        monitor->reported_ms = now;
        report_unsampled(monitor);
        report_interfaces(monitor);
        report_bulk(monitor);
    }
    task_due_in(&monitor->task, GRANT_MS);
}

int monitor_start(struct monitor *monitor, struct error *error)
{
    const struct lasting_maps *maps = &monitor->gate->instance.maps;

    /* What was dropped until now is not the newcomer's. */
    if (monitor->task.run) {
        report_unsampled(monitor);
        return 0;
    }
    if (!monitor->gate->instance.only_taps) {
        TRY(counters_read_drops(maps->counters, &monitor->told, error));
        sampler_drain(monitor->sampler);
        sampler_watch(monitor->sampler, SAMPLER_MOST_WATCHED);
    }
    monitor->granted_ms = monitor->reported_ms = clock_ms();
    report_interfaces(monitor);
    task_start(&monitor->task, -1, on_ready, monitor);
    task_due_in(&monitor->task, GRANT_MS);
    return 0;
}

void monitor_stop(struct monitor *monitor)
{

    if (monitor->task.run && monitor->sampler->ring)
        sampler_stop_watching(monitor->sampler);
    task_stop(&monitor->task);
    json_decref(monitor->interfaces);
    monitor->interfaces = NULL;
    monitor->untold = 0;
}

void monitor_tell_sessions(struct monitor *monitor, const session_list *changes,
                           const struct change_cause *cause)
{
    if (!monitor->task.run)
        return;
    if (cause->bulk_size > MOST_SESSIONS_TOLD) {
        monitor->untold += changes->count;
        return;
    }
    if (changes->count > MOST_SESSIONS_TOLD) {
        tell(monitor,
             json_pack("{ss sI}", "event", "sessions", "changed", (json_int_t)changes->count), 0);
        return;
    }
    vec_each (change, changes) {
        json_t *event = json_pack("{ss ss}", "event", (*change)->count ? "session" : "release",
                                  "id", (*change)->id);

        if ((*change)->count)
            json_object_update_new(event, session_to_json(*change));
        tell(monitor, event, 0);
    }
}
