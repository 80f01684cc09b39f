#include "loader/daemon/route_watch.h"

#include <poll.h>

/* Routes change in bursts. The early drop is paused meanwhile, so waiting costs no verdict. */
#define SETTLE_MS 50

struct route_job {
    struct route_watch *watch; /* NULL once that has stopped. Only the loop uses it. */
    bool is_installing;
    struct early_refresh refresh;
};

static void listen_to(struct task *task, int fd)
{
    int old = task->fd;

    task_watch(task, fd, false);
    descriptor_release(&old);
}

static void pause_early_drops(struct route_watch *watch)
{
    early_tables_set_word(&watch->tables, false);
    listen_to(&watch->news[0], -1);
    listen_to(&watch->news[1], -1);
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

static bool has_news(const struct early_refresh *refresh)
{
    struct pollfd sockets[] = {{refresh->news[0], POLLIN, 0}, {refresh->news[1], POLLIN, 0}};

    return poll(sockets, COUNT_OF(sockets), 0) != 0;
}

static void finish(struct route_watch *watch, struct route_job *job)
{
    struct early_refresh *refresh = &job->refresh;
    bool has_changed = early_refresh_end(refresh, watch->gate);

    watch->job = NULL;
    watch->is_installed |= job->is_installing;
    watch->tables = refresh->tables;
    refresh->tables = (early_table_list){0};
    if (watch->is_outdated || has_news(refresh)) {
        route_watch_outdate(watch);
    } else {
        early_tables_set_word(&watch->tables, true);
        listen_to(&watch->news[0], descriptor_take(&refresh->news[0]));
        listen_to(&watch->news[1], descriptor_take(&refresh->news[1]));
        task_due_at(&watch->refresh, refresh->again_ms);
    }
    if (has_changed || job->is_installing)
        watch->on_change(watch->context);
}

static void work(void *job)
{
    early_refresh_run(&((struct route_job *)job)->refresh);
}

static void on_done(void *context)
{
    AUTO_FREE struct route_job *job = context;

    if (job->watch)
        finish(job->watch, job);
    early_refresh_free(&job->refresh);
}

static void begin_job(struct route_watch *watch)
{
    watch->job = memory_zeroed(1, sizeof(*watch->job));
    watch->job->watch = watch;
    watch->job->is_installing = !watch->is_installed;
    early_refresh_begin(&watch->job->refresh, watch->gate, &watch->tables);
    job_start(work, on_done, watch->job);
}

static void on_refresh(void *context)
{
    struct route_watch *watch = context;

    if (watch->job || watch->is_suspended)
        return;
    pause_early_drops(watch);
    watch->is_outdated = false;
    if (watch->gate->early_drops.count) {
        begin_job(watch);
        return;
    }
    early_tables_free(&watch->tables);
    if (!watch->is_installed) {
        watch->is_installed = true;
        watch->on_change(watch->context);
    }
}

void route_watch_start(struct route_watch *watch, struct gate *gate, loop_callback *on_change,
                       void *context)
{
    *watch = (struct route_watch){
        .gate = gate, .on_change = on_change, .context = context, .is_suspended = true};
    task_start(&watch->news[0], -1, on_news, watch);
    task_start(&watch->news[1], -1, on_news, watch);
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
    early_tables_set_word(&watch->tables, false);
    early_tables_free(&watch->tables);
    task_close(&watch->news[0]);
    task_close(&watch->news[1]);
    task_stop(&watch->refresh);
    if (watch->job)
        watch->job->watch = NULL;
    watch->job = NULL;
}
