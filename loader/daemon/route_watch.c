#include "loader/daemon/route_watch.h"

#include <string.h>

/* Routes change in bursts. The early drop is paused meanwhile, so waiting costs no verdict. */
#define SETTLE_MS 50
#define RENEW_MS 500

/* A refresh, or a renewal of the lease. */
struct route_job {
    struct route_watch *watch; /* NULL once that has stopped. Only the loop uses it. */
    bool is_installing;
    struct early_refresh refresh;
    int clock; /* a renewal borrows the view's */
    struct early_lease lease;
};

static void pause_early_drops(struct route_watch *watch)
{
    early_view_set_lease(&watch->view, 0);
    watch->gate->early_lease_ms = 0;
    task_due_at(&watch->renewal, 0);
    for (size_t i = 0; i < NEWS_COUNT; i++)
        task_watch(&watch->news[i], -1, false);
}

void route_watch_outdate(struct route_watch *watch)
{
    pause_early_drops(watch);
    watch->is_outdated = true;
    task_due_in(&watch->refresh, watch->is_installed ? SETTLE_MS : 0);
}

static void on_news(void *watch)
{
    route_watch_outdate(watch);
}

/* The lease began before this look for news, so it holds wherever the process is stopped. */
static bool grant_lease(struct route_watch *watch)
{
    const struct early_lease *lease = &watch->view.lease;

    if (watch->is_outdated || early_view_has_news(&watch->view)) {
        route_watch_outdate(watch);
        return false;
    }
    early_view_set_lease(&watch->view, lease->end);
    watch->gate->early_lease_ms = lease->end_ms;
    if (lease->end)
        task_due_at(&watch->renewal, lease->end_ms - LEASE_MS + RENEW_MS);
    return true;
}

static void finish(struct route_watch *watch, struct route_job *job)
{
    bool has_changed = early_refresh_end(&job->refresh, watch->gate);

    watch->job = NULL;
    watch->is_installed |= job->is_installing;
    watch->view = job->refresh.view;
    job->refresh.view = NO_EARLY_VIEW;
    if (grant_lease(watch)) {
        for (size_t i = 0; i < NEWS_COUNT; i++)
            task_watch(&watch->news[i], watch->view.news[i], false);
        task_due_at(&watch->refresh, watch->view.again_ms);
    }
    if (has_changed || job->is_installing)
        watch->on_change(watch->context);
}

static void refresh(void *job)
{
    early_refresh_run(&((struct route_job *)job)->refresh);
}

static void on_refreshed(void *context)
{
    AUTO_FREE struct route_job *job = context;

    if (job->watch)
        finish(job->watch, job);
    early_refresh_free(&job->refresh);
}

static struct route_job *new_job(struct route_watch *watch)
{
    watch->job = memory_zeroed(1, sizeof(*watch->job));
    watch->job->watch = watch;
    return watch->job;
}

static void renew(void *context)
{
    struct route_job *job = context;

    early_lease_take(&job->lease, job->clock);
}

static void on_renewed(void *context)
{
    AUTO_FREE struct route_job *job = context;
    struct route_watch *watch = job->watch;

    if (!watch) {
        descriptor_release(&job->clock);
        return;
    }

    struct early_view *view = &watch->view;

    watch->job = NULL;
    watch->is_outdated |= !job->lease.end || memcmp(&job->lease.iptables, &view->lease.iptables,
                                                    sizeof(struct doubts)) != 0;
    view->clock = job->clock;
    view->lease = job->lease;
    grant_lease(watch);
}

static void on_renewal(void *context)
{
    struct route_watch *watch = context;

    new_job(watch)->clock = descriptor_take(&watch->view.clock);
    job_start(renew, on_renewed, watch->job);
}

static void on_refresh(void *context)
{
    struct route_watch *watch = context;

    pause_early_drops(watch);
    watch->is_outdated = watch->job || watch->is_suspended;
    if (watch->is_outdated)
        return;
    if (watch->gate->early_drops.count || watch->view.tables.count) {
        new_job(watch)->is_installing = !watch->is_installed;
        early_refresh_begin(&watch->job->refresh, watch->gate, &watch->view);
        job_start(refresh, on_refreshed, watch->job);
        return;
    }
    if (!watch->is_installed) {
        watch->is_installed = true;
        watch->on_change(watch->context);
    }
}

void route_watch_start(struct route_watch *watch, struct gate *gate, loop_callback *on_change,
                       void *context)
{
    *watch = (struct route_watch){.gate = gate,
                                  .on_change = on_change,
                                  .context = context,
                                  .view = NO_EARLY_VIEW,
                                  .is_suspended = true};
    for (size_t i = 0; i < NEWS_COUNT; i++)
        task_start(&watch->news[i], -1, on_news, watch);
    task_start(&watch->renewal, -1, on_renewal, watch);
    task_start(&watch->refresh, -1, on_refresh, watch);
}

void route_watch_suspend(struct route_watch *watch)
{
    watch->is_suspended = true;
    watch->is_installed = false;
    if (watch->job)
        watch->job->is_installing = false;
    route_watch_outdate(watch);
}

void route_watch_resume(struct route_watch *watch)
{
    watch->is_suspended = false;
    route_watch_outdate(watch);
}

void route_watch_stop(struct route_watch *watch)
{
    if (!watch->gate)
        return;
    pause_early_drops(watch);
    for (size_t i = 0; i < NEWS_COUNT; i++)
        task_stop(&watch->news[i]);
    task_stop(&watch->refresh);
    task_stop(&watch->renewal);
    early_view_free(&watch->view);
    if (watch->job)
        watch->job->watch = NULL;
    watch->job = NULL;
}
