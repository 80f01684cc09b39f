#include "loader/daemon/on_change.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/log.h"
#include "loader/daemon/daemon.h"

#define TIMEOUT_MS 30000

static void on_ending(void *context)
{
    struct daemon *daemon = context;
    struct on_change *hook = &daemon->on_change;
    int status = 0;

    if (waitpid(hook->child, &status, WNOHANG) == 0) {
        kill(-hook->child, SIGKILL);
        error_write(&hook->failure, "the on_change command was stopped after %d s",
                    TIMEOUT_MS / 1000);
        task_due_in(&hook->ending, TIMEOUT_MS); /* without a pidfd, nothing else tells its end */
        return;
    }
    if (status && !hook->failure.message[0])
        error_write(&hook->failure, "the on_change command ended with %s %d",
                    WIFEXITED(status) ? "status" : "signal",
                    WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status));
    if (status)
        log_line("warning: %s", hook->failure.message);
    hook->child = 0;
    task_close(&hook->ending);
    on_change_follow(daemon);
}

/* The daemon blocks signals that the command should get, and its own output is for results. */
static int spawn(pid_t *child, const text_list *words, const text_list *variables)
{
    AUTO_FREE char **arguments = memory_zeroed(words->count + 1, sizeof(char *));
    VEC(char *) environment = {0};
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t signals;

    memcpy(arguments, words->at, words->count * sizeof(char *));
    vec_each (variable, variables)
        vec_push(&environment, *variable);
    for (char **variable = environ; *variable; variable++)
        if (!text_starts_with(*variable, "DATAOFF_"))
            vec_push(&environment, *variable);
    vec_push(&environment, NULL);
    posix_spawnattr_init(&attributes);
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    sigaddset(&signals, SIGPIPE);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETPGROUP);
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);

    int result = posix_spawnp(child, arguments[0], &files, &attributes, arguments, environment.at);

    posix_spawn_file_actions_destroy(&files);
    posix_spawnattr_destroy(&attributes);
    vec_free(&environment);
    return -result;
}

static void start(struct daemon *daemon, const text_list *variables)
{
    const text_list *words = &daemon_policy(daemon)->on_change;
    struct on_change *hook = &daemon->on_change;
    int result = spawn(&hook->child, words, variables);

    hook->failure = (struct error){0};
    if (result < 0) {
        hook->child = 0;
        error_write(&hook->failure, "cannot run the on_change command %s: %s", words->at[0],
                    strerror(-result));
        log_line("warning: %s", hook->failure.message);
        return;
    }
    task_start(&hook->ending, (int)syscall(SYS_pidfd_open, hook->child, 0), on_ending, daemon);
    task_due_in(&hook->ending, TIMEOUT_MS);
}

void on_change_follow(struct daemon *daemon)
{
    const struct policy *policy = daemon_policy(daemon);
    struct list_choice list = state_list(&daemon->state, policy);
    struct on_change *hook = &daemon->on_change;
    CLEANUP(text_list_free) text_list names = {0};
    CLEANUP(text_list_free) text_list variables = {0};

    if (hook->child)
        return;
    list_names(policy, list, &names);

    AUTO_FREE char *exempt = text_list_join(&names, ",");
    AUTO_FREE char *before = hook->last;

    text_list_add(&variables, "DATAOFF_STATUS=%s", status_name(daemon->state.status.active));
    text_list_add(&variables, "DATAOFF_LIST=%s", list_place(list));
    text_list_add(&variables, "DATAOFF_EXEMPT=%s", exempt);
    hook->last = text_list_join(&variables, " ");
    text_list_add(&variables, "DATAOFF_SERVING=%s", serving_name(&daemon->state.serving.network));
    if (before && strcmp(before, hook->last) != 0 && policy->on_change.count)
        start(daemon, &variables);
}

void on_change_stop(struct daemon *daemon)
{
    task_close(&daemon->on_change.ending);
    memory_release(&daemon->on_change.last);
}
