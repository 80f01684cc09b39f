#include "loader/daemon/change.h"

#include <string.h>

#include "base/log.h"
#include "loader/daemon/store.h"

#define RETRY_MS 5000

static uint32_t word_for(const struct daemon *daemon, const struct generation *generation)
{
    return state_word(&daemon->state, &generation->policy, &generation->tables.numbering);
}

static const struct numbering *numbering_of(const struct daemon *daemon)
{
    return &daemon->gate.generation->tables.numbering;
}

static int save(struct daemon *daemon, struct error *error)
{
    daemon->unsaved = (struct error){0};
    if (store_save(daemon->paths.state, &daemon->state, numbering_of(daemon), &daemon->unsaved) ==
        0)
        return 0;
    task_due_in(&daemon->save_retry, RETRY_MS);
    return fail(error, ENOSPC, "the change is in force, but a restart would lose it: %s",
                daemon->unsaved.message);
}

void daemon_save_again(void *daemon)
{
    struct error ignored;

    save(daemon, &ignored);
}

void daemon_set_state(struct daemon *daemon, const struct state *next)
{
    if (next->status.active != daemon->state.status.active)
        log_line("mobile data is %s", next->status.active ? "off" : "on");
    if (!network_same(&next->serving.network, &daemon->state.serving.network))
        log_line("the serving network is %s", serving_name(&next->serving.network));
    daemon->state = *next;
    task_due_at(&daemon->deadline, state_is_on_trial(next) ? next->revert.deadline_ms + 1 : 0);
}

/* Saves the state, and says whether all of it is enforced. */
int daemon_settle(struct daemon *daemon, struct error *error)
{
    int saved = save(daemon, error);

    while (!watch_is_current(&daemon->watch))
        continue;
    last_good_follow(daemon);
    taps_follow(daemon);
    modem_link_follow(daemon);
    resolver_follow(daemon);
    resync_follow(daemon);
    on_change_follow(daemon);
    feed_follow(daemon);
    if (!(daemon->state.status.active || daemon->is_upf) || gate_verify(&daemon->gate, error) == 0)
        return saved;
    error_prefix(error, "not enforced everywhere");
    return -ENOLINK;
}

struct preparation {
    const struct daemon *daemon;
    struct candidate *candidate;
    const struct learned_config *learned_config;
    struct error *error;
    int result;
};

static void prepare_aside(void *context)
{
    struct preparation *job = context;
    const struct daemon *daemon = job->daemon;

    job->result =
        candidate_parse(job->candidate, daemon->policy_path, job->learned_config, job->error);
    if (job->result == 0 && policy_is_upf(&job->candidate->policy) != daemon->is_upf)
        job->result = fail(job->error, EINVAL,
                           "%s:1: a reload cannot change the role (start the daemon again)",
                           daemon->policy_path);
    if (job->result == 0)
        job->result = subscribers_fit(daemon, &job->candidate->policy, job->error);
    if (job->result == 0)
        job->result = candidate_load(job->candidate, &daemon->gate.instance, numbering_of(daemon),
                                     job->error);
}

/* A large policy takes seconds, and meanwhile interfaces and routes must still be followed. */
static int prepare(struct daemon *daemon, struct candidate *candidate,
                   const struct learned_config *learned_config, struct error *error)
{
    struct preparation job = {daemon, candidate, learned_config, error, 0};

    prepare_aside(&job);
    return job.result;
}

void daemon_install(struct daemon *daemon, struct candidate *candidate,
                    const struct numbering *before)
{
    struct generation *old = daemon->gate.generation;
    struct generation *generation = candidate->generation;
    const struct numbering *numbering = &generation->tables.numbering;
    struct error error;

    for (uint32_t code = CODE_FIRST_SERVICE; code < CODE_LIMIT; code++)
        if (numbering->services[code] && !before->services[code] &&
            counters_retire(daemon->gate.instance.maps.counters, code, &error) < 0)
            log_line("warning: %s", error.message);
    names_attach(&daemon->names, &generation->policy, &generation->tables, &generation->learned);
    dialogs_attach(&daemon->dialogs, &generation->policy, &generation->tables,
                   &generation->learned);
    if (daemon->is_upf)
        sessions_attach(&daemon->subscribers.sessions, &generation->policy, &generation->tables,
                        &generation->learned, generation->map.memory);
    if (generation_hold(generation, daemon->pins, &error) < 0)
        log_line("warning: %s", error.message);
    tables_map_set_word(&generation->map, word_for(daemon, generation));
    watch_install(&daemon->watch, generation);
    while (daemon->watch.is_swapping)
        daemon->watch.links.run(&daemon->watch);
    generation_free(&old);
    if (generation_pin(generation, daemon->pins, &error) < 0)
        log_line("warning: %s", error.message);
    policy_files_free(&daemon->files);
    daemon->files = candidate->files;
    daemon->last_good.is_stale = true;
    *candidate = (struct candidate){0};
}

static void enforce(struct daemon *daemon, struct candidate *candidate)
{
    if (candidate->generation)
        daemon_install(daemon, candidate, numbering_of(daemon));
    else
        tables_map_set_word(&daemon->gate.generation->map,
                            word_for(daemon, daemon->gate.generation));
}

/* A new learned configuration takes new tables, from the files that are in force. */
static void prepare_learned_config(struct daemon *daemon, struct state *next,
                                   struct candidate *candidate)
{
    struct error error;

    if (learned_config_same(&next->learned_config, &daemon->state.learned_config))
        return;
    policy_files_copy(&daemon->files, &candidate->files);
    if (prepare(daemon, candidate, &next->learned_config, &error) == 0) {
        log_line("the card, the bearers or the network's servers changed");
        daemon->unfit_learned_config = (struct error){0};
        return;
    }
    error_prefix(
        &error,
        "the card, the bearers or the network's servers changed, but the lists stay as they were");
    if (strcmp(error.message, daemon->unfit_learned_config.message) != 0)
        log_line("warning: %s", error.message);
    daemon->unfit_learned_config = error;
    next->learned_config = daemon->state.learned_config;
}

/*
 * A full disk must not stop anyone from switching, so the kernel comes first. A trial is the
 * exception: it is on disk before it can lock anyone out.
 */
int daemon_apply(struct daemon *daemon, const struct event *events, size_t count,
                 struct error *error)
{
    CLEANUP(candidate_free) struct candidate candidate = {0};
    struct state next = daemon->state;

    for (size_t i = 0; i < count; i++)
        state_apply(&next, &events[i]);
    if (events[0].deadline_ms)
        TRY(store_save(daemon->paths.state, &next, numbering_of(daemon), error));
    prepare_learned_config(daemon, &next, &candidate);
    daemon_set_state(daemon, &next);
    enforce(daemon, &candidate);
    return daemon_settle(daemon, error);
}

void daemon_hear(struct daemon *daemon, const struct event *events, size_t count)
{
    struct state next = daemon->state;
    struct error error;

    for (size_t i = 0; i < count; i++)
        state_apply(&next, &events[i]);
    if (!state_same(&next, &daemon->state) && daemon_apply(daemon, events, count, &error) < 0)
        log_line("warning: %s", error.message);
}

static int reload(struct daemon *daemon, uint64_t deadline_ms, uint64_t unwanted,
                  struct error *error)
{
    CLEANUP(candidate_free) struct candidate candidate = {0};
    struct state next = daemon->state;

    TRY(prepare(daemon, &candidate, &next.learned_config, error));
    if (policy_files_fingerprint(&candidate.files) == unwanted)
        return fail(error, EALREADY, "%s was undone, so only \"dataoff reload\" loads it again",
                    daemon->policy_path);
    TRY(gate_check(&daemon->gate.instance, candidate.generation, error));
    state_apply(&next, &(struct event){.kind = EVENT_RELOAD, .deadline_ms = deadline_ms});
    if (deadline_ms && !daemon->state.revert.has_policy)
        TRY(kept_write(daemon->paths.state, KEPT_FALLBACK, &daemon->files, error));
    if (deadline_ms)
        TRY(store_save(daemon->paths.state, &next, numbering_of(daemon), error));
    daemon_set_state(daemon, &next);
    enforce(daemon, &candidate);
    daemon->last_good.fault = daemon->unfit_learned_config = (struct error){0};
    daemon->modem.learned_config_due_ms = 0;
    log_line("reloaded %s", daemon->policy_path);
    feed_tell_reload(&daemon->feed);
    return daemon_settle(daemon, error);
}

int daemon_reload(struct daemon *daemon, uint64_t deadline_ms, struct error *error)
{
    return reload(daemon, deadline_ms, 0, error);
}

int daemon_reload_unasked(struct daemon *daemon, struct error *error)
{
    const struct revert *revert = &daemon->state.revert;

    return reload(daemon, revert->has_policy ? revert->deadline_ms : 0, daemon->state.undone_policy,
                  error);
}

void daemon_end_trial(struct daemon *daemon, const policy_files *on_trial)
{
    struct state next = daemon->state;

    log_line("no confirm came, so the change is undone");
    state_apply(&next, &(struct event){.kind = EVENT_DEADLINE,
                                       .policy = policy_files_fingerprint(on_trial)});
    daemon_set_state(daemon, &next);
}

void daemon_on_deadline(void *context)
{
    struct daemon *daemon = context;
    CLEANUP(candidate_free) struct candidate candidate = {0};
    struct error error;

    if (daemon->state.revert.has_policy &&
        (kept_read(daemon->paths.state, KEPT_FALLBACK, &candidate, &error) < 0 ||
         prepare(daemon, &candidate, &daemon->state.learned_config, &error) < 0)) {
        log_line("warning: cannot bring the earlier policy back: %s", error.message);
        daemon->state.revert.has_policy = false;
    }
    daemon_end_trial(daemon, &daemon->files);
    enforce(daemon, &candidate);
    if (daemon_settle(daemon, &error) < 0)
        log_line("warning: %s", error.message);
}
