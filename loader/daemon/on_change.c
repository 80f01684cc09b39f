#include "loader/daemon/on_change.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

#include "base/log.h"

#define TIMEOUT_MS 30000

static void release(uv_handle_t *handle)
{
    free(handle);
}

static void let_go(struct on_change *hook)
{
    if (hook->child)
        uv_close((uv_handle_t *)hook->child, release);
    hook->child = NULL;
    task_stop(&hook->timeout);
}

static void note_announced(struct on_change *hook)
{
    free(*hook->announced);
    *hook->announced = hook->running;
    hook->running = NULL;
    hook->on_announced(hook->context);
}

static void on_timeout(void *context)
{
    struct on_change *hook = context;

    kill(-hook->child->pid, SIGKILL);
    error_write(&hook->failure, "the on_change command was stopped after %d s", TIMEOUT_MS / 1000);
}

static void on_ended(uv_process_t *child, int64_t status, int signal)
{
    struct on_change *hook = child->data;

    if ((status || signal) && !hook->failure.message[0])
        error_write(&hook->failure, "the on_change command ended with %s %d",
                    signal ? "signal" : "status", signal ? signal : (int)status);
    if (status || signal)
        log_line("warning: %s", hook->failure.message);
    let_go(hook);
    note_announced(hook);
    on_change_follow(hook);
}

/* The daemon's own output is for results, so the command's goes to the log. */
static void start(struct on_change *hook, const text_list *words, text_list *environment)
{
    AUTO_FREE char **arguments = memory_zeroed(words->count + 1, sizeof(char *));
    uv_stdio_container_t log = {.flags = UV_INHERIT_FD, .data.fd = STDERR_FILENO};
    uv_stdio_container_t streams[] = {{.flags = UV_IGNORE}, log, log};

    memcpy(arguments, words->at, words->count * sizeof(char *));
    for (char **variable = environ; *variable; variable++)
        if (!text_starts_with(*variable, "DATAOFF_"))
            vec_push(environment, text_copy(*variable));
    vec_push(environment, NULL);
    hook->child = memory_zeroed(1, sizeof(*hook->child));
    hook->child->data = hook;
    hook->failure = (struct error){0};
    task_start(&hook->timeout, -1, on_timeout, hook);
    task_due_in(&hook->timeout, TIMEOUT_MS);

    int result = uv_spawn(uv_default_loop(), hook->child,
                          &(uv_process_options_t){.exit_cb = on_ended,
                                                  .file = arguments[0],
                                                  .args = arguments,
                                                  .env = environment->at,
                                                  .flags = UV_PROCESS_DETACHED,
                                                  .stdio_count = COUNT_OF(streams),
                                                  .stdio = streams});

    if (result == 0)
        return;
    error_write(&hook->failure, "cannot run the on_change command %s: %s", arguments[0],
                strerror(-result));
    log_line("warning: %s", hook->failure.message);
    let_go(hook);
}

void on_change_follow(struct on_change *hook)
{
    const struct policy *policy = core_policy(hook->core);
    const struct state *state = &hook->core->gateway.state;
    struct list_choice list = core_list(hook->core);
    CLEANUP(text_list_free) text_list names = {0};
    CLEANUP(text_list_free) text_list variables = {0};

    if (hook->child)
        return;
    list_names(policy, list, &names);

    AUTO_FREE char *exempt = text_list_join(&names, ",");
    const char *before = *hook->announced;

    text_list_add(&variables, "DATAOFF_STATUS=%s", status_name(state->status.active));
    text_list_add(&variables, "DATAOFF_LIST=%s", list_place(list));
    text_list_add(&variables, "DATAOFF_EXEMPT=%s", exempt);
    free(hook->running);
    hook->running = text_list_join(&variables, " ");
    text_list_add(&variables, "DATAOFF_SERVING=%s", serving_name(core_network(hook->core)));
    if (before && (hook->is_audit || strcmp(before, hook->running) == 0))
        return;
    if (before && policy->on_change.count)
        start(hook, &policy->on_change, &variables);
    if (!hook->child)
        note_announced(hook);
}

void on_change_stop(struct on_change *hook)
{
    let_go(hook);
    memory_release(&hook->running);
}
