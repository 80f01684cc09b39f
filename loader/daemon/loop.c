#include "loader/daemon/loop.h"

#include <malloc.h>
#include <sys/resource.h>
#include <uv.h>

#include "base/clock.h"
#include "base/memory.h"

/* libuv's clock stands still in suspend, so a timer looks at the boot clock at least this often. */
#define LONGEST_WAIT_MS 5000

/* Each part has at most one job that can wait, so no job ever queues behind a stalled one. */
#define JOB_THREADS "8"

#define OWN_MAPPING_BYTES (64 << 10)

/* libuv lets go of a handle only in a later turn, so these cannot live in the task. */
struct task_handles {
    uv_timer_t *timer;
    uv_idle_t *idle; /* libuv 1.44 would run a timer of 0 again without looking for input */
    uv_poll_t *poll; /* or NULL */
    int events;
};

struct job {
    uv_work_t request;

    uint64_t started_ms;
    loop_callback *work;
    loop_callback *done;
    void *context;
};

struct condition {
    bool (*is_over)(void *context);
    void *context;
};

struct signal_handler {
    uv_signal_t handle;
    loop_callback *run;
    void *context;
};

static VEC(struct job *) running_jobs; /* the earliest first */

static void release(uv_handle_t *handle)
{
    free(handle);
}

static void *new_handle(uv_handle_type type, void *owner)
{
    uv_handle_t *handle = memory_zeroed(1, uv_handle_size(type));

    handle->data = owner;
    return handle;
}

static void do_nothing(void *context)
{
    (void)context;
}

int loop_open(struct error *error)
{
    struct rlimit descriptors;

    if (getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
        descriptors.rlim_cur = descriptors.rlim_max;
        setrlimit(RLIMIT_NOFILE, &descriptors);
    }
#ifdef M_MMAP_THRESHOLD
    /* glibc would raise this after the first compile, and then keep as much again for each job
     * thread. */
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
#endif
    if (!uv_default_loop())
        return fail(error, EIO, "cannot start the event loop");
    /* libuv reads this for its first job. No child should inherit it. */
    setenv("UV_THREADPOOL_SIZE", JOB_THREADS, true);
    job_start(do_nothing, NULL, NULL);
    unsetenv("UV_THREADPOOL_SIZE");
    return 0;
}

static void stop_if_over(uv_prepare_t *check)
{
    const struct condition *condition = check->data;

    if (condition->is_over(condition->context))
        uv_stop(check->loop);
}

/* The condition is tested last thing before each wait. */
void loop_run_until(bool (*is_over)(void *context), void *context)
{
    struct condition condition = {is_over, context};
    uv_prepare_t *check = new_handle(UV_PREPARE, &condition);

    uv_prepare_init(uv_default_loop(), check);
    uv_prepare_start(check, stop_if_over);
    uv_run(uv_default_loop(), UV_RUN_DEFAULT);
    uv_close((uv_handle_t *)check, release);
}

static bool has_no_jobs(void *unused)
{
    (void)unused;
    return !running_jobs.count;
}

void loop_finish_jobs(void)
{
    loop_run_until(has_no_jobs, NULL);
}

static void on_signal(uv_signal_t *handle, int number)
{
    const struct signal_handler *handler = (const struct signal_handler *)handle;

    (void)number;
    handler->run(handler->context);
}

void loop_on_signal(int number, loop_callback *run, void *context)
{
    struct signal_handler *handler = memory_zeroed(1, sizeof(*handler));

    *handler = (struct signal_handler){.run = run, .context = context};
    uv_signal_init(uv_default_loop(), &handler->handle);
    uv_signal_start(&handler->handle, on_signal, number);
}

static void close_if_signal(uv_handle_t *handle, void *unused)
{
    (void)unused;
    if (handle->type == UV_SIGNAL)
        uv_close(handle, release);
}

void loop_close(void)
{
    loop_finish_jobs();
    uv_walk(uv_default_loop(), close_if_signal, NULL);
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    uv_loop_close(uv_default_loop());
    vec_free(&running_jobs);
}

static void run_if_due(struct task *task)
{
    bool is_due = task->due_ms <= clock_ms();

    task_due_at(task, is_due ? 0 : task->due_ms);
    if (is_due)
        task->run(task->context);
}

static void on_timer(uv_timer_t *timer)
{
    run_if_due(timer->data);
}

static void on_idle(uv_idle_t *idle)
{
    run_if_due(idle->data);
}

/* libuv stops watching after an error, but netlink and packet sockets go on after theirs. */
static void on_ready(uv_poll_t *poll, int status, int events)
{
    struct task *task = poll->data;

    (void)events;
    if (status < 0)
        uv_poll_start(poll, task->handles->events, on_ready);
    task->run(task->context);
}

void task_start(struct task *task, int fd, loop_callback *run, void *context)
{
    struct task_handles *handles = memory_zeroed(1, sizeof(*handles));

    *task = (struct task){.run = run, .context = context, .handles = handles};
    handles->timer = new_handle(UV_TIMER, task);
    handles->idle = new_handle(UV_IDLE, task);
    uv_timer_init(uv_default_loop(), handles->timer);
    uv_idle_init(uv_default_loop(), handles->idle);
    task_watch(task, fd, false);
}

void task_watch(struct task *task, int fd, bool for_writing)
{
    struct task_handles *handles = task->handles;

    if (!handles)
        return;
    if (handles->poll)
        uv_close((uv_handle_t *)handles->poll, release);
    task->fd = fd;
    handles->events = for_writing ? UV_WRITABLE : UV_READABLE;
    handles->poll = fd < 0 ? NULL : new_handle(UV_POLL, task);
    if (handles->poll && (uv_poll_init(uv_default_loop(), handles->poll, fd) < 0 ||
                          uv_poll_start(handles->poll, handles->events, on_ready) < 0))
        abort(); /* only a descriptor that is closed, or watched twice, is refused */
}

void task_due_at(struct task *task, uint64_t due_ms)
{
    uint64_t now = clock_ms();

    if (!task->handles)
        return;
    task->due_ms = due_ms;
    uv_timer_stop(task->handles->timer);
    if (due_ms && due_ms <= now) {
        uv_idle_start(task->handles->idle, on_idle);
        return;
    }
    uv_idle_stop(task->handles->idle);
    if (due_ms)
        uv_timer_start(task->handles->timer, on_timer,
                       due_ms - now < LONGEST_WAIT_MS ? due_ms - now : LONGEST_WAIT_MS, 0);
}

void task_due_in(struct task *task, uint64_t ms)
{
    uint64_t due_ms = clock_ms() + ms;

    if (!task->due_ms || due_ms < task->due_ms)
        task_due_at(task, due_ms);
}

void task_hasten(struct task *task)
{
    if (task->due_ms)
        run_if_due(task);
}

void task_stop(struct task *task)
{
    if (!task->handles)
        return;
    task_watch(task, -1, false);
    uv_close((uv_handle_t *)task->handles->timer, release);
    uv_close((uv_handle_t *)task->handles->idle, release);
    free(task->handles);
    *task = (struct task){0};
}

void task_close(struct task *task)
{
    int fd = task->handles ? task->fd : -1;

    task_stop(task);
    descriptor_release(&fd);
}

static void on_work(uv_work_t *request)
{
    const struct job *job = request->data;

    job->work(job->context);
}

static void on_done(uv_work_t *request, int status)
{
    AUTO_FREE struct job *job = request->data;

    size_t kept = 0;

    (void)status;

    vec_each (other, &running_jobs)
        if (*other != job)
            running_jobs.at[kept++] = *other;
    running_jobs.count = kept;
    if (job->done)
        job->done(job->context);
}

void job_start(loop_callback *work, loop_callback *done, void *context)
{
    struct job *job = memory_zeroed(1, sizeof(*job));

    *job = (struct job){.request.data = job, .work = work, .done = done, .context = context};
    job->started_ms = clock_ms();
    vec_push(&running_jobs, job);
    uv_queue_work(uv_default_loop(), &job->request, on_work, on_done);
}

uint64_t jobs_longest_ms(void)
{
    return running_jobs.count ? clock_ms() - running_jobs.at[0]->started_ms : 0;
}
