#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/json.h"
#include "base/log.h"
#include "loader/cli/commands.h"
#include "loader/daemon/api/server.h"
#include "loader/daemon/standby.h"
#include "loader/daemon/supervisor.h"
#include "loader/daemon/warnings.h"

struct process {
    struct daemon daemon;
    struct server server;

    struct supervisor supervisor;
};

/* Signals wait until the daemon is ready, so none stops it between two hooks. The jobs' threads
 * never take one. */
static void mask_signals(int how)
{
    sigset_t wanted;

    sigemptyset(&wanted);
    sigaddset(&wanted, SIGINT);
    sigaddset(&wanted, SIGTERM);
    sigaddset(&wanted, SIGHUP);
    pthread_sigmask(how, &wanted, NULL);
}

static void on_stop(void *daemon)
{
    ((struct daemon *)daemon)->is_stopping = true;
}

static void on_hangup(void *context)
{
    struct daemon *daemon = context;

    if (!daemon->is_stopping)
        reload_signalled(&daemon->reloader);
}

static void announce(struct daemon *daemon, bool as_json)
{
    CLEANUP(text_list_free) text_list warnings = {0};
    const struct sessions *sessions = &daemon->core.sessions;
    bool active = daemon->core.gateway.state.status.active;
    const char *audit = daemon->gate.instance.audit ? " (audit: nothing is dropped)" : "";

    daemon_warnings(daemon, &warnings);
    text_list_warn(&warnings);
    if (as_json) {
        json_auto_t *line = json_pack("{sb ss}", "ready", true, "status", status_name(active));

        AUTO_FREE char *text = json_dumps(line, JSON_COMPACT);

        log_result("%s", text);
    } else if (daemon->gate.instance.only_taps) {
        log_result("ready: this node only taps; mobile data is off in %zu of %zu sessions",
                   sessions->active, sessions->holders.count);
    } else if (daemon->core.role->has_sessions) {
        log_result("ready: mobile data is off in %zu of %zu sessions%s", sessions->active,
                   sessions->holders.count, audit);
    } else {
        log_result("ready: mobile data is %s%s", active ? "off" : "on", audit);
    }
}

static int serve(struct process *run, const struct options *options,
                 const struct server_options *api, struct error *error)
{
    struct daemon_options wanted = {
        .dir = options->value[OPTION_DIR],
        .policy_path = options->value[OPTION_CONFIG],
        .audit = options->value[OPTION_AUDIT] != NULL,
        .uses_last_good = options->value[OPTION_LAST_GOOD] != NULL,
    };

    TRY(daemon_open(&run->daemon, &wanted, error));
    TRY(server_start(&run->server, &run->daemon, api, error));
    loop_on_signal(SIGINT, on_stop, &run->daemon);
    loop_on_signal(SIGTERM, on_stop, &run->daemon);
    loop_on_signal(SIGHUP, on_hangup, &run->daemon);
    supervisor_tell_ready(&run->supervisor);
    announce(&run->daemon, options->value[OPTION_JSON] != NULL);
    mask_signals(SIG_UNBLOCK);
    daemon_run(&run->daemon);
    mask_signals(SIG_BLOCK);
    if (run->daemon.gate.instance.only_taps)
        log_line("stopped");
    else if (!run->daemon.is_detached)
        log_line("stopped; the gate stays in the kernel until \"dataoff detach\"");
    if (!run->daemon.is_detached && state_is_on_trial(&run->daemon.core.gateway.state))
        log_line("warning: a change is on trial, and only a running daemon undoes it");
    return 0;
}

static int run_daemon(const struct options *options, struct error *error)
{
    struct server_options api = {options->value[OPTION_GROUP],
                                 {options->value[OPTION_LISTEN], options->value[OPTION_TOKEN_FILE],
                                  options->value[OPTION_TLS_CERT], options->value[OPTION_TLS_KEY],
                                  options->value[OPTION_READ_TOKEN_FILE]}};
    struct process run = {0};

    TRY(remote_check(&api.remote, error));
    TRY(supervisor_open(&run.supervisor, error));
    TRY(loop_open(error));
    TRY(log_never_wait(error));

    int result = serve(&run, options, &api, error);

    server_stop(&run.server);
    daemon_close(&run.daemon);
    supervisor_close(&run.supervisor);
    loop_close();
    return result;
}

int command_run(const struct options *options, struct error *error)
{
    if (!options->value[OPTION_SHOW_IMSI])
        log_hide_imsis();
    mask_signals(SIG_BLOCK);
    signal(SIGPIPE, SIG_IGN);

    bool is_shut = !options->value[OPTION_AUDIT] && standby_shut(options->value[OPTION_DIR]);
    int result = run_daemon(options, error);

    if (result < 0 && is_shut)
        log_line("warning: mobile data is off, so a cellular interface without a gate stays shut "
                 "until a start succeeds, or until \"dataoff detach\"");
    return result;
}
