/* One thread's event loop. Its owners embed the watches and timers, so it allocates none. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

/* Calls `run` when the descriptor is readable, or when the time is due. */
struct task {
    void (*run)(void *context);
    void *context;
    int fd;          /* or -1 */
    uint64_t due_ms; /* on clock_ms(), or 0. It is cleared before `run`. */
    bool urgent;     /* it also runs during loop_await() */
};

struct loop {
    VEC(struct task *) tasks;
    bool stopped;
};

void loop_add(struct loop *loop, struct task *task, int fd, void (*run)(void *), void *context);

/* A task may be removed, and freed, at any time. */
void loop_remove(struct loop *loop, const struct task *task);

/* Also closes the descriptor. A task that was never added is left alone. */
void loop_close(struct loop *loop, struct task *task);

/* Makes the task due in that time, unless it is due sooner. */
void task_due_in(struct task *task, uint64_t ms);

/* Does long work in another thread. Until that returns, only urgent tasks run. */
void loop_await(struct loop *loop, void (*work)(void *), void *context);

int loop_run(struct loop *loop, struct error *error);
void loop_free(struct loop *loop);
