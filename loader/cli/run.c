#include <grp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/json.h"
#include "base/log.h"
#include "loader/cli/commands.h"
#include "loader/daemon/api/server.h"
#include "loader/daemon/change.h"
#include "loader/daemon/supervisor.h"
#include "loader/daemon/warnings.h"

struct process {
    struct daemon daemon;
    struct server server;
    struct remote remote;
    struct supervisor supervisor;
    struct task signals;
};

static int find_group(const char *name, gid_t *id, struct error *error)
{
    const struct group *group = getgrnam(name ? name : "dataoff");
    uint64_t number = 0;

    if (!group && name && !text_to_number(name, UINT32_MAX - 1, &number))
        return fail(error, EINVAL, "unknown group \"%.80s\" (make it with groupadd)", name);
    *id = group ? group->gr_gid : (gid_t)number;
    return 0;
}

/* Signals wait until the loop runs, so none stops the daemon between two hooks. */
static int open_signals(struct error *error)
{
    sigset_t wanted;

    sigemptyset(&wanted);
    sigaddset(&wanted, SIGINT);
    sigaddset(&wanted, SIGTERM);
    sigaddset(&wanted, SIGHUP);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    signal(SIGPIPE, SIG_IGN);

    int signals = signalfd(-1, &wanted, SFD_CLOEXEC | SFD_NONBLOCK);

    return signals < 0 ? fail_errno(error, "cannot wait for signals") : signals;
}

static void on_signal(void *context)
{
    struct process *run = context;
    struct signalfd_siginfo signal;
    struct error error;

    if (read(run->signals.fd, &signal, sizeof(signal)) != sizeof(signal))
        return;
    if (signal.ssi_signo != SIGHUP || run->daemon.detached)
        run->daemon.is_stopped = true;
    else if (daemon_reload_unasked(&run->daemon, &error) < 0)
        log_line("%s", error.message);
}

static void announce(const struct daemon *daemon, bool as_json)
{
    CLEANUP(text_list_free) text_list warnings = {0};
    const struct sessions *sessions = &daemon->subscribers.sessions;
    const char *audit = daemon->gate.instance.audit ? " (audit: nothing is dropped)" : "";

    daemon_warnings(daemon, &warnings);
    text_list_warn(&warnings);
    if (as_json) {
        json_auto_t *line =
            json_pack("{sb ss}", "ready", true, "status", status_name(daemon->state.status.active));

        AUTO_FREE char *text = json_dumps(line, JSON_COMPACT);

        log_result("%s", text);
    } else if (daemon->is_upf) {
        log_result("ready: mobile data is off in %zu of %zu sessions%s", sessions->active,
                   sessions->holders.count, audit);
    } else {
        log_result("ready: mobile data is %s%s", daemon->state.status.active ? "off" : "on", audit);
    }
}

static bool is_stopped(void *daemon)
{
    return ((struct daemon *)daemon)->is_stopped;
}

static int serve(struct process *run, const struct options *options, gid_t group, int signals,
                 struct error *error)
{
    struct daemon_options wanted = {
        .dir = options->value[OPTION_DIR],
        .policy_path = options->value[OPTION_CONFIG],
        .audit = options->value[OPTION_AUDIT] != NULL,
        .uses_last_good = options->value[OPTION_LAST_GOOD] != NULL,
    };

    TRY(daemon_open(&run->daemon, &wanted, error));
    TRY(server_start(&run->server, &run->daemon, group, &run->remote, error));
    task_start(&run->signals, signals, on_signal, run);
    supervisor_tell_ready(&run->supervisor);
    announce(&run->daemon, options->value[OPTION_JSON] != NULL);
    loop_run_until(is_stopped, &run->daemon);
    if (!run->daemon.detached)
        log_line("stopped; the gate stays in the kernel until \"dataoff detach\"");
    if (!run->daemon.detached && state_is_on_trial(&run->daemon.state))
        log_line("warning: a change is on trial, and only a running daemon undoes it");
    return 0;
}

int command_run(const struct options *options, struct error *error)
{
    struct remote_options remote = {
        options->value[OPTION_LISTEN], options->value[OPTION_TOKEN_FILE],
        options->value[OPTION_TLS_CERT], options->value[OPTION_TLS_KEY]};
    struct process run = {0};
    gid_t group;

    if (!options->value[OPTION_SHOW_IMSI])
        log_hide_imsis();
    TRY(find_group(options->value[OPTION_GROUP], &group, error));

    AUTO_CLOSE int signals = open_signals(error);

    TRY(signals);
    TRY(supervisor_open(&run.supervisor, error));
    TRY(loop_open(error));
    TRY(log_never_wait(error));

    int result = remote_open(&run.remote, &remote, error);

    if (result == 0) {
        result = serve(&run, options, group, signals, error);
        server_stop(&run.server);
        daemon_close(&run.daemon);
    }
    remote_close(&run.remote);
    supervisor_close(&run.supervisor);
    task_stop(&run.signals);
    loop_close();
    return result;
}
