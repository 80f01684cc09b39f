#include "loader/daemon/reload.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/core/roles.h"

#define KEEP_AGAIN_MS 5000

struct reload {
    struct reloader *reloader;
    enum reload_kind kind;
    uint64_t trial_ms;
    struct completion completion;
    const struct role *role;
    struct instance instance; /* the job's copy */
    struct generation *old;
    struct learned_config learned_config;
    struct candidate candidate; /* after the swap, it holds what is to be freed */
    uint64_t fingerprint;
    bool needs_tables;     /* even for the same files */
    bool keeps_generation; /* nothing has changed, so the candidate has none of its own */

    int result;
    struct error error;
    struct last_good last_good; /* the job's copy */
};

static struct state *state_of(const struct reload *reload)
{
    return &reload->reloader->core->gateway.state;
}

static bool is_of_the_file(const struct reload *reload)
{
    return reload->kind == RELOAD_ASKED || reload->kind == RELOAD_SIGNALLED;
}

static struct generation *coming(const struct reload *reload)
{
    return reload->keeps_generation ? reload->old : reload->candidate.generation;
}

static void go_on_with(struct reload *reload, loop_callback *step)
{
    task_stop(&reload->reloader->step);
    task_start(&reload->reloader->step, -1, step, reload);
    task_due_in(&reload->reloader->step, 0);
}

static void end(int result, const struct error *error, void *context)
{
    AUTO_FREE struct reload *reload = context;
    struct reloader *reloader = reload->reloader;

    reloader->queued[reload->kind]--;
    lane_leave(&reloader->queue);
    reloader_follow(reloader);
    complete(reload->completion, result, error);
}

/* The configuration that is wanted goes back to the one in force, unless a newer one has come. */
static void give_up_learned(struct reload *reload)
{
    struct reloader *reloader = reload->reloader;
    struct gateway *gateway = &reloader->core->gateway;

    error_prefix(
        &reload->error,
        "the card, the bearers or the network's servers changed, but the lists stay as they were");
    if (strcmp(reload->error.message, reloader->unfit.message) != 0)
        log_line("warning: %s", reload->error.message);
    reloader->unfit = reload->error;
    if (learned_config_same(&gateway->wanted, &reload->learned_config))
        gateway->wanted = gateway->state.learned_config;
    reload->result = 0;
}

static void on_tidied(void *context)
{
    struct reload *reload = context;
    struct reloader *reloader = reload->reloader;

    reloader->last_good.fingerprint = reload->last_good.fingerprint;
    reloader->last_good.failure = reload->last_good.failure;
    if (reload->last_good.failure.message[0])
        task_due_in(&reloader->keep, KEEP_AGAIN_MS);
    if (reload->result == 0 && reload->kind != RELOAD_TIDY) {
        settle(reloader->settler, false, (struct completion){end, reload});
        return;
    }
    if (reload->kind == RELOAD_LEARNED && reload->result < 0)
        give_up_learned(reload);
    if (reload->kind == RELOAD_REFIT && reload->result < 0) {
        struct gate *gate = reloader->watch->gate;

        gate->is_unsuited = false;
        gate->instance.layering = gate->generation->layering;
    }
    if (reload->kind == RELOAD_UNDO && reload->result < 0) {
        error_prefix(&reload->error, NOT_UNDONE);
        reloader->not_undone = reload->error;
        core_event(reloader->core, &(struct event){.kind = EVENT_RELOAD});
    }
    end(reload->result, &reload->error, reload);
}

static void tidy(void *context)
{
    struct reload *reload = context;
    const struct reloader *reloader = reload->reloader;
    struct last_good *copy = &reload->last_good;

    candidate_free(&reload->candidate);
    copy->failure = (struct error){0};
    if (copy->is_wanted && copy->fingerprint != reloader->fingerprint &&
        kept_write(reloader->state_folder, KEPT_LAST_GOOD, &reloader->files, &copy->failure) == 0)
        copy->fingerprint = reloader->fingerprint;
}

static void begin_tidying(void *context)
{
    struct reload *reload = context;

    reload->last_good = reload->reloader->last_good;
    job_start(tidy, on_tidied, reload);
}

static void retire(void *context)
{
    struct reload *reload = context;
    struct reloader *reloader = reload->reloader;

    if (!reload->keeps_generation && core_retire_slice(reloader->core)) {
        task_due_in(&reloader->step, 0);
        return;
    }
    task_stop(&reloader->step);
    lane_leave(reloader->tables);
    begin_tidying(reload);
}

static void await_hooks(void *context)
{
    struct reload *reload = context;
    struct reloader *reloader = reload->reloader;
    struct error error;

    if (!watch_is_installed(reloader->watch))
        return;
    if (generation_pin(reloader->watch->gate->generation, reloader->pins, &error) < 0)
        log_line("warning: %s", error.message);
    if (reload->kind == RELOAD_LEARNED)
        log_line(reloader->core->role->has_sessions
                     ? "the network's servers or the need to watch the uplink changed"
                     : "the card, the bearers or the network's servers changed");
    if (is_of_the_file(reload))
        log_line("reloaded %s", reloader->policy_path);
    go_on_with(reload, retire);
}

static void swap(struct reload *reload, const struct numbering *before)
{
    struct reloader *reloader = reload->reloader;
    const struct instance *instance = &reloader->watch->gate->instance;
    struct generation *generation = coming(reload);
    const struct numbering *numbering = &generation->tables.numbering;
    policy_files files = reload->candidate.files;
    struct error error;

    for (uint32_t code = CODE_FIRST_SERVICE; code < CODE_LIMIT; code++)
        if (!instance->only_taps && numbering->services[code] && !before->services[code] &&
            counters_retire(instance->maps.counters, code, &error) < 0)
            log_line("warning: %s", error.message);
    if (generation_hold(generation, reloader->pins, &error) < 0)
        log_line("warning: %s", error.message);
    reload->candidate.files = reloader->files;
    reload->candidate.generation = reload->keeps_generation ? NULL : reload->old;
    reloader->files = files;
    reloader->fingerprint = reload->fingerprint;
    watch_install(reloader->watch, generation);
    reloader->on_install(is_of_the_file(reload), reloader->context);
    go_on_with(reload, await_hooks);
}

static void install(int result, const struct error *error, void *context)
{
    struct reload *reload = context;
    struct reloader *reloader = reload->reloader;

    if (result < 0) {
        reload->error = *error;
        reload->result = result;
        go_on_with(reload, retire);
        return;
    }
    if (!reload->keeps_generation)
        core_install(reloader->core, &reload->learned_config);
    reloader->unfit = (struct error){0};
    if (is_of_the_file(reload))
        reloader->last_good.fault = reloader->not_undone = (struct error){0};
    swap(reload, &reload->old->tables.numbering);
}

static void copy(void *context)
{
    struct reload *reload = context;
    struct reloader *reloader = reload->reloader;
    const struct state *state = state_of(reload);
    struct event event = {.kind = EVENT_RELOAD, .origin = ORIGIN_USER};
    struct error error;
    int result = reload->keeps_generation ? 0 : core_copy_slice(reloader->core, &error);

    if (result > 0) {
        task_due_in(&reloader->step, 0);
        return;
    }
    task_stop(&reloader->step);
    if (reload->trial_ms)
        event.deadline_ms = clock_ms() + reload->trial_ms;
    if (reload->kind == RELOAD_SIGNALLED && state->revert.has_policy)
        event.deadline_ms = state->revert.deadline_ms;
    if (reload->kind == RELOAD_SIGNALLED && reload->fingerprint == state->undone_policy)
        result = fail(&error, EALREADY, "%s was undone, so only \"dataoff reload\" loads it again",
                      reloader->policy_path);
    if (result == 0 && is_of_the_file(reload))
        core_event(reloader->core, &event);
    if (result == 0 && event.deadline_ms)
        state_writer_flush(reloader->settler->writer, (struct completion){install, reload});
    else
        install(result, &error, reload);
}

static void begin_copy(void *context)
{
    struct reload *reload = context;

    if (!reload->keeps_generation)
        core_prepare(reload->reloader->core, generation_ruleset(reload->candidate.generation));
    go_on_with(reload, copy);
}

static void on_ready_to_copy(void *context)
{
    struct reload *reload = context;

    if (reload->result < 0)
        begin_tidying(reload);
    else
        lane_enter(reload->reloader->tables, begin_copy, reload);
}

static void write_fallback(void *context)
{
    struct reload *reload = context;
    const struct reloader *reloader = reload->reloader;

    reload->result =
        kept_write(reloader->state_folder, KEPT_FALLBACK, &reloader->files, &reload->error);
}

/* During a trial, and after one was undone, the fallback on the disk is still the right one. */
static void on_compiled(void *context)
{
    struct reload *reload = context;
    const struct state *state = state_of(reload);

    if (reload->result == 0 && reload->trial_ms && !state->revert.has_policy &&
        !state->undone_policy)
        job_start(write_fallback, on_ready_to_copy, reload);
    else
        on_ready_to_copy(reload);
}

static int load(struct reload *reload, struct error *error)
{
    const struct reloader *reloader = reload->reloader;
    const struct instance *instance = &reload->instance;
    struct candidate *candidate = &reload->candidate;
    const char *path = reloader->policy_path;

    if (reload->kind == RELOAD_LEARNED || reload->kind == RELOAD_REFIT)
        policy_files_copy(&reloader->files, &candidate->files);
    if (reload->kind == RELOAD_UNDO)
        TRY(kept_read(reloader->state_folder, KEPT_FALLBACK, candidate, error));
    TRY(candidate_parse(candidate, path, &reload->learned_config, error));
    if (role_of(&candidate->policy) != reload->role)
        return fail(error, EINVAL, "%s:1: a reload cannot change the role (start the daemon again)",
                    path);
    if (!cluster_settings_same(&reload->old->policy.cluster, &candidate->policy.cluster))
        return fail(error, EINVAL,
                    "%s:1: a reload cannot change \"cluster\" (start the daemon again)", path);
    if (policy_only_taps(&candidate->policy) != instance->only_taps)
        return fail(error, EINVAL,
                    "%s:1: a reload cannot change whether there are \"interfaces\" (run \"dataoff "
                    "detach\", and start the daemon again)",
                    path);
    reload->fingerprint = policy_files_fingerprint(&candidate->files);
    reload->keeps_generation =
        !reload->needs_tables && reload->fingerprint == reloader->fingerprint;
    if (!reload->keeps_generation)
        TRY(candidate_load(candidate, instance, &reload->old->tables.numbering, error));
    if (!is_of_the_file(reload))
        return 0;
    TRY(generation_check_next(coming(reload), reload->old, error));
    return gate_check(instance, coming(reload), error);
}

static void compile(void *context)
{
    struct reload *reload = context;

    reload->result = load(reload, &reload->error);
}

/* While it waited, another reload may have made it needless. */
static void begin(void *context)
{
    struct reload *reload = context;
    const struct core *core = reload->reloader->core;
    const struct state *state = state_of(reload);
    struct gate *gate = reload->reloader->watch->gate;
    bool is_learned = reload->kind == RELOAD_LEARNED;

    gate_follow_next(gate);
    reload->role = core->role;
    reload->instance = gate->instance;
    reload->old = gate->generation;
    reload->learned_config = is_learned ? core->gateway.wanted : state->learned_config;
    reload->needs_tables =
        is_learned || core->sessions.addresses.unplaced || gate_is_outdated(gate);
    if (is_learned ? learned_config_same(&reload->learned_config, &state->learned_config)
                   : reload->kind == RELOAD_UNDO && !state->undone_policy)
        end(0, NULL, reload);
    else
        job_start(compile, on_compiled, reload);
}

static struct reload *enqueue(struct reloader *reloader, enum reload_kind kind,
                              loop_callback *first_step)
{
    struct reload *reload = memory_zeroed(1, sizeof(*reload));

    reload->reloader = reloader;
    reload->kind = kind;
    reloader->queued[kind]++;
    lane_enter(&reloader->queue, first_step, reload);
    return reload;
}

static void do_nothing(void *context)
{
    (void)context;
}

/* The start reports for itself what is not stored or not enforced. */
static void ignore(int result, const struct error *error, void *context)
{
    (void)result, (void)error, (void)context;
}

void reload_first(struct reloader *reloader, struct candidate *candidate,
                  const struct numbering *before)
{
    struct reload *reload = enqueue(reloader, RELOAD_FIRST, do_nothing);

    reload->completion.run = ignore;
    reload->candidate = *candidate;
    reload->fingerprint = policy_files_fingerprint(&candidate->files);
    *candidate = (struct candidate){0};
    lane_enter(reloader->tables, do_nothing, NULL);
    task_hasten(&reloader->queue.task);
    task_hasten(&reloader->tables->task);
    swap(reload, before);
}

void reload(struct reloader *reloader, uint64_t trial_ms, struct completion completion)
{
    struct reload *queued = enqueue(reloader, RELOAD_ASKED, begin);

    queued->trial_ms = trial_ms;
    queued->completion = completion;
}

/* One that has not begun will read the file anyway. */
void reload_signalled(struct reloader *reloader)
{
    if (reloader->queued[RELOAD_SIGNALLED] < 2)
        enqueue(reloader, RELOAD_SIGNALLED, begin);
}

void reloader_end_trial(struct reloader *reloader)
{
    if (reloader->core->gateway.state.revert.has_policy)
        enqueue(reloader, RELOAD_UNDO, begin);
    log_line("no confirm came, so the change is undone");
    core_event(reloader->core,
               &(struct event){.kind = EVENT_DEADLINE, .policy = reloader->fingerprint});
}

void reloader_follow(struct reloader *reloader)
{
    const struct gateway *gateway = &reloader->core->gateway;

    if (!reloader->queued[RELOAD_LEARNED] &&
        !learned_config_same(&gateway->wanted, &gateway->state.learned_config))
        enqueue(reloader, RELOAD_LEARNED, begin);
    if (!reloader->queue.entries.count && gate_is_outdated(reloader->watch->gate))
        enqueue(reloader, RELOAD_REFIT, begin);
    task_due_in(&reloader->step, 0);
}

/* Any other reload ends by keeping the copy too. */
static void keep_again(void *context)
{
    struct reloader *reloader = context;

    if (!reloader->queue.entries.count)
        enqueue(reloader, RELOAD_TIDY, begin_tidying);
}

void reloader_start(struct reloader *reloader)
{
    lane_start(&reloader->queue);
    task_start(&reloader->keep, -1, keep_again, reloader);
}

void reloader_stop(struct reloader *reloader)
{
    lane_stop(&reloader->queue);
    task_stop(&reloader->keep);
    policy_files_free(&reloader->files);
}

void reloader_warn(const struct reloader *reloader, text_list *warnings)
{
    const struct last_good *last_good = &reloader->last_good;

    if (last_good->fault.message[0])
        text_list_add(warnings,
                      "the last good policy is in force, until the file is mended and \"dataoff "
                      "reload\" loads it: %s",
                      last_good->fault.message);
    if (last_good->failure.message[0])
        text_list_add(warnings, "this policy is not kept as the last good one: %s",
                      last_good->failure.message);
    if (reloader->core->gateway.state.undone_policy && !reloader->queued[RELOAD_UNDO])
        text_list_add(warnings,
                      "the reload of %s was not confirmed, so the policy before it is in force "
                      "(\"dataoff reload\" tries the file again)",
                      reloader->policy_path);
    if (reloader->not_undone.message[0])
        text_list_add(warnings, "%s", reloader->not_undone.message);
    if (reloader->unfit.message[0])
        text_list_add(warnings, "%s", reloader->unfit.message);
}
