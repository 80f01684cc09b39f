#include "base/loop.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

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

void loop_close(struct loop *loop, struct task *task)
{
    if (!task->run)
        return;
    loop_remove(loop, task);
    descriptor_release(&task->fd);
    task->run = NULL;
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

static struct task *task_at(const struct loop *loop, size_t index, bool only_urgent)
{
    struct task *task = loop->tasks.at[index];

    return task && (task->urgent || !only_urgent) ? task : NULL;
}

static int turn(struct loop *loop, bool only_urgent, struct error *error)
{
    size_t count = loop->tasks.count;
    AUTO_FREE struct pollfd *polls = memory_zeroed(count, sizeof(*polls));
    uint64_t now = clock_ms();
    uint64_t wake = now + LONGEST_WAIT_MS;

    for (size_t i = 0; i < count; i++) {
        const struct task *task = task_at(loop, i, only_urgent);

        polls[i] = (struct pollfd){.fd = task ? task->fd : -1, .events = POLLIN};
        if (task && task->due_ms && task->due_ms < wake)
            wake = task->due_ms;
    }
    if (poll(polls, count, wake > now ? (int)(wake - now) : 0) < 0 && errno != EINTR)
        return fail_errno(error, "cannot wait for events");
    now = clock_ms();
    for (size_t i = 0; i < count && (only_urgent || !loop->stopped); i++) {
        struct task *task = task_at(loop, i, only_urgent);
        bool is_due = task && task->due_ms && task->due_ms <= now;

        if (is_due)
            task->due_ms = 0;
        if (is_due || (task && polls[i].revents))
            task->run(task->context);
    }
    return 0;
}

struct job {
    void (*work)(void *);
    void *context;
    struct task ending;
    bool has_ended;
};

static void *run_job(void *context)
{
    struct job *job = context;

    job->work(job->context);
    eventfd_write(job->ending.fd, 1);
    return NULL;
}

static void on_job_ended(void *context)
{
    ((struct job *)context)->has_ended = true;
}

void loop_await(struct loop *loop, void (*work)(void *), void *context)
{
    struct job job = {.work = work, .context = context};
    struct error ignored;
    pthread_t thread;

    loop_add(loop, &job.ending, eventfd(0, EFD_CLOEXEC), on_job_ended, &job);
    job.ending.urgent = true;
    if (job.ending.fd >= 0 && pthread_create(&thread, NULL, run_job, &job) == 0) {
        while (!job.has_ended && turn(loop, true, &ignored) == 0)
            continue;
        pthread_join(thread, NULL);
    } else {
        work(context);
    }
    loop_close(loop, &job.ending);
}

int loop_run(struct loop *loop, struct error *error)
{
    while (!loop->stopped) {
        close_gaps(loop);
        TRY(turn(loop, false, error));
    }
    return 0;
}

void loop_free(struct loop *loop)
{
    vec_free(&loop->tasks);
}
