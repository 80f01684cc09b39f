#include "base/loop.h"

#include <poll.h>

#include "base/clock.h"

/* poll() does not count time in suspend, and deadlines do. */
#define LONGEST_WAIT_MS 5000

void loop_add(struct loop *loop, struct task *task, int fd, void (*run)(void *), void *context)
{
    *task = (struct task){.run = run, .context = context, .fd = fd};
    vec_push(&loop->tasks, task);
}

void loop_remove(struct loop *loop, const struct task *task)
{
    vec_each (slot, &loop->tasks)
        if (*slot == task)
            *slot = NULL;
}

void task_due_in(struct task *task, uint64_t ms)
{
    uint64_t due = clock_ms() + ms;

    if (!task->due_ms || due < task->due_ms)
        task->due_ms = due;
}

static void close_gaps(struct loop *loop)
{
    size_t kept = 0;

    vec_each (slot, &loop->tasks)
        if (*slot)
            loop->tasks.at[kept++] = *slot;
    loop->tasks.count = kept;
}

static int turn(struct loop *loop, struct error *error)
{
    size_t count = loop->tasks.count;
    AUTO_FREE struct pollfd *polls = memory_zeroed(count, sizeof(*polls));
    uint64_t now = clock_ms();
    uint64_t wake = now + LONGEST_WAIT_MS;

    for (size_t i = 0; i < count; i++) {
        const struct task *task = loop->tasks.at[i];

        polls[i] = (struct pollfd){.fd = task->fd, .events = POLLIN};
        if (task->due_ms && task->due_ms < wake)
            wake = task->due_ms;
    }
    if (poll(polls, count, wake > now ? (int)(wake - now) : 0) < 0 && errno != EINTR)
        return fail_errno(error, "cannot wait for events");
    now = clock_ms();
    for (size_t i = 0; i < count && !loop->stopped; i++) {
        struct task *task = loop->tasks.at[i];
        bool is_due = task && task->due_ms && task->due_ms <= now;

        if (is_due)
            task->due_ms = 0;
        if (is_due || (task && polls[i].revents))
            task->run(task->context);
    }
    return 0;
}

int loop_run(struct loop *loop, struct error *error)
{
    while (!loop->stopped) {
        close_gaps(loop);
        TRY(turn(loop, error));
    }
    return 0;
}

void loop_free(struct loop *loop)
{
    vec_free(&loop->tasks);
}
