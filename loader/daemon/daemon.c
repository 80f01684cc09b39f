#include "loader/daemon/daemon.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/daemon/calls.h"
#include "loader/daemon/change.h"
#include "loader/daemon/store.h"
#include "loader/daemon/warnings.h"
#include "loader/datapath/pins.h"

#define SWEEP_MS 1000

static void on_sweep(void *context)
{
    struct daemon *daemon = context;

    names_sweep(&daemon->names, daemon->state.status.active || daemon->subscribers.sessions.active,
                clock_ms());
    calls_sweep(daemon);
    daemon_age_warnings(daemon);
    task_due_in(&daemon->sweep, SWEEP_MS);
}

static void on_links(void *daemon)
{
    task_due_in(&((struct daemon *)daemon)->links_changed, 0);
}

static void on_links_changed(void *daemon)
{
    taps_follow(daemon);
}

static bool is_installed(void *watch)
{
    return watch_is_installed(watch);
}

/* Ends a trial that ran out while no daemon ran, and passes over a policy that was undone. */
static int choose_first_policy(struct daemon *daemon, struct candidate *candidate,
                               struct error *error)
{
    struct state *state = &daemon->state;
    CLEANUP(candidate_free) struct candidate fallback = {0};

    TRY(candidate_parse(candidate, daemon->policy_path, &state->learned_config, error));
    if (state_is_on_trial(state) && state->revert.deadline_ms <= clock_ms())
        daemon_end_trial(daemon, &candidate->files);
    if (state->undone_policy != policy_files_fingerprint(&candidate->files)) {
        state->undone_policy = 0;
    } else if (kept_read(daemon->paths.state, KEPT_FALLBACK, &fallback, error) < 0 ||
               candidate_parse(&fallback, daemon->policy_path, &state->learned_config, error) < 0) {
        text_list_add(&daemon->start_warnings, "cannot bring the earlier policy back: %s",
                      error->message);
        state->undone_policy = 0;
    } else {
        candidate_free(candidate);
        *candidate = fallback;
        fallback = (struct candidate){0};
    }
    return 0;
}

/* A UPF has no status of its own, so it has none to switch off. */
static void own_up_to(struct daemon *daemon, const struct error *damage)
{
    if (daemon->is_upf)
        daemon->state.status = (struct status){0};
    text_list_add(&daemon->start_warnings, "%s; %s", damage->message,
                  daemon->is_upf ? "it held no sessions"
                                 : "the daemon started with mobile data off");
}

static int open_kernel(struct daemon *daemon, bool audit, struct error *error)
{
    const struct paths *paths = &daemon->paths;

    TRY(pins_prepare(paths->bpffs, paths->pins, &daemon->pins, error));
    daemon->gate.instance = instance_named(paths->pins);
    daemon->gate.instance.audit = audit;
    TRY(lasting_maps_open(daemon->pins, &daemon->gate.instance.maps, error));
    TRY(renames_open(&daemon->gate.renames, daemon->pins, error));
    TRY(names_open(&daemon->names, daemon->pins, clock_ms(), error));
    taps_start(daemon);
    TRY(calls_open(daemon, error));
    if (daemon->is_upf)
        TRY(subscribers_open(daemon, error));
    return watch_start(&daemon->watch, &daemon->gate, on_links, daemon, error);
}

/* Someone who may not take the lock should still hear of a bad policy first. */
static int lock(struct daemon *daemon, struct error *error)
{
    CLEANUP(candidate_free) struct candidate candidate = {0};

    daemon->lock = paths_lock(&daemon->paths, error);
    if (daemon->lock < 0)
        TRY(candidate_parse(&candidate, daemon->policy_path, NULL, error));
    return daemon->lock;
}

/* The candidate may have the policy's files already. */
static int start(struct daemon *daemon, const struct daemon_options *options,
                 struct candidate *candidate, struct error *error)
{
    CLEANUP(numbering_free) struct numbering before = {0};
    struct error damage;
    struct error ignored;

    *daemon = (struct daemon){.policy_path = text_copy(options->policy_path), .lock = -1};
    daemon->gate.instance.maps = NO_LASTING_MAPS;
    daemon->last_good.is_wanted = options->uses_last_good;
    task_start(&daemon->deadline, -1, daemon_on_deadline, daemon);
    task_start(&daemon->save_retry, -1, daemon_save_again, daemon);
    task_start(&daemon->sweep, -1, on_sweep, daemon);
    task_start(&daemon->links_changed, -1, on_links_changed, daemon);
    task_due_in(&daemon->sweep, SWEEP_MS);
    paths_init(&daemon->paths, options->dir);
    TRY(lock(daemon, error));
    TRY(store_load(daemon->paths.state, &daemon->state, &before, &damage, error));
    TRY(choose_first_policy(daemon, candidate, error));
    daemon->is_upf = policy_is_upf(&candidate->policy);
    if (damage.message[0])
        own_up_to(daemon, &damage);
    daemon_set_state(daemon, &daemon->state);
    TRY(open_kernel(daemon, options->audit, error));
    TRY(subscribers_join(daemon, &candidate->policy, error));
    TRY(sessions_fit(&daemon->subscribers.sessions, &candidate->policy, error));
    TRY(candidate_load(candidate, &daemon->gate.instance, &before, error));
    daemon_install(daemon, candidate, &before);
    pins_remove_layouts(daemon->paths.pins, daemon->pins);
    daemon_settle(daemon, &ignored);
    loop_run_until(is_installed, &daemon->watch);

    int result = gate_verify(&daemon->gate, error);

    /* No daemon will be there at the deadline. */
    if (result < 0 && state_is_on_trial(&daemon->state))
        daemon_on_deadline(daemon);
    return result;
}

int daemon_open(struct daemon *daemon, const struct daemon_options *options, struct error *error)
{
    CLEANUP(candidate_free) struct candidate candidate = {0};
    struct error fault;
    int result = start(daemon, options, &candidate, error);

    if (result != -EINVAL || !options->uses_last_good)
        return result;
    candidate_free(&candidate);
    if (kept_read(daemon->paths.state, KEPT_LAST_GOOD, &candidate, &fault) < 0) {
        log_line("warning: no last good policy can stand in: %s", fault.message);
        return result;
    }
    fault = *error;
    daemon_close(daemon);
    if (start(daemon, options, &candidate, error) < 0) {
        log_line("warning: the last good policy fails too: %s", error->message);
        *error = fault;
        return result;
    }
    daemon->last_good.fault = fault;
    return 0;
}

static void let_go(struct daemon *daemon)
{
    task_stop(&daemon->deadline);
    task_stop(&daemon->save_retry);
    task_stop(&daemon->sweep);
    monitor_stop(daemon);
    on_change_stop(daemon);
    modem_link_stop(daemon);
    resolver_stop(daemon);
    resync_stop(daemon);
    subscribers_close(daemon);
    dialogs_close(&daemon->dialogs);
    taps_stop(daemon);
    names_close(&daemon->names);
    watch_stop(&daemon->watch);
    task_stop(&daemon->links_changed);
    gate_close(&daemon->gate);
    generation_free(&daemon->gate.generation);
}

void daemon_close(struct daemon *daemon)
{
    let_go(daemon);
    feed_free(&daemon->feed);

    paths_free(&daemon->paths);
    policy_files_free(&daemon->files);
    text_list_free(&daemon->start_warnings);
    fading_free(&daemon->counted);
    memory_release(&daemon->policy_path);
    memory_release(&daemon->pins);
    descriptor_release(&daemon->lock);
}

static int remove_all(const struct paths *paths, struct error *error)
{
    struct instance instance = instance_named(paths->pins);
    int removed = gate_remove(&instance, error);

    TRY(removed);
    pins_remove_all(paths->pins);
    unlink(paths->socket);
    return removed;
}

int daemon_detach(struct daemon *daemon, struct error *error)
{
    TRY(remove_all(&daemon->paths, error));
    daemon->detached = true;
    let_go(daemon);
    log_line("detached");
    return 0;
}

int detach_without_daemon(const char *dir, struct error *error)
{
    CLEANUP(paths_free) struct paths paths;

    paths_init(&paths, dir);

    bool has_folder = access(paths.run, F_OK) == 0;
    AUTO_CLOSE int held = has_folder ? paths_lock(&paths, error) : -1;

    return has_folder && held < 0 ? held : remove_all(&paths, error);
}
