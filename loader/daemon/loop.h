/*
 * The daemon's one event loop, which is libuv's. Everything that changes the daemon's state runs
 * on it, one short turn after another, so no state needs a lock and nothing may wait.
 *
 * Work comes in three sizes:
 *  - A task runs when its descriptor is ready or its time is due.
 *  - A long walk over the loop's own data is a task that does one slice and makes itself due again.
 *  - Anything that may wait, or that takes long by itself, is a job. It runs in another thread, on
 *    data that it alone owns until its completion runs on the loop.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

typedef void loop_callback(void *context);

/* Its owner embeds it. A task that is all zeros counts as stopped, and ignores every call. */
struct task {
    loop_callback *run;
    void *context;
    int fd;          /* or -1 */
    uint64_t due_ms; /* on the boot clock, which goes on in suspend; or 0 */
    struct task_handles *handles;
};

/* Call it before any other thread starts. It also raises the limit of open descriptors. */
int loop_open(struct error *error);

/* Runs tasks and completions until the condition holds. Never call it from one of those. */
void loop_run_until(bool (*is_over)(void *context), void *context);

/* Runs the loop until every job has completed. */
void loop_finish_jobs(void);

/* The signal runs the callback on the loop, until that is closed. */
void loop_on_signal(int number, loop_callback *run, void *context);

/* Every task must have been stopped. */
void loop_close(void);

/* The task runs whenever `fd` is readable or has failed. `fd` may be -1. */
void task_start(struct task *task, int fd, loop_callback *run, void *context);

/* Watches another descriptor, or none. Call it before the old one is closed. */
void task_watch(struct task *task, int fd, bool for_writing);

/* Makes the task due in that time, unless it is due sooner. With 0 it runs in the next turn. */
void task_due_in(struct task *task, uint64_t ms);

/* Replaces the due time. 0 is never. */
void task_due_at(struct task *task, uint64_t due_ms);

/* Runs the task now if it is due. */
void task_hasten(struct task *task);

/* A task may be stopped, and then freed, at any time. */
void task_stop(struct task *task);

/* Stops the task, and closes its descriptor. */
void task_close(struct task *task);

/* Runs `work` in another thread, and then `done`, which may be NULL, on the loop. */
void job_start(loop_callback *work, loop_callback *done, void *context);

/* For how long the earliest job that has not completed has been running. */
uint64_t jobs_longest_ms(void);
