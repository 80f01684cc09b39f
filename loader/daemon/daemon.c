#include "loader/daemon/daemon.h"

#include <unistd.h>

#include "base/clock.h"
#include "loader/daemon/draft.h"
#include "loader/kernel/pins.h"
#include "loader/state/store.h"

#define RETRY_MS 5000

static uint32_t word_for(const struct daemon *daemon, const struct generation *generation)
{
    return state_word(&daemon->state, &generation->policy, &generation->tables.numbering);
}

static int save(struct daemon *daemon, struct error *error)
{
    const struct numbering *numbering = &daemon->gate.generation->tables.numbering;

    daemon->unsaved = (struct error){0};
    if (store_save(daemon->paths.state, &daemon->state, numbering, &daemon->unsaved) == 0)
        return 0;
    task_due_in(&daemon->save_retry, RETRY_MS);
    return fail(error, ENOSPC, "the change is in force, but a restart would lose it: %s",
                daemon->unsaved.message);
}

static void retry_save(void *context)
{
    struct error ignored;

    save(context, &ignored);
}

static void set_state(struct daemon *daemon, const struct state *next)
{
    if (next->active != daemon->state.active)
        log_line("mobile data is %s", next->active ? "off" : "on");
    if (!network_same(&next->serving, &daemon->state.serving))
        log_line("the serving network is %s", serving_name(&next->serving));
    daemon->state = *next;
    daemon->deadline.due_ms = state_is_on_trial(next) ? next->revert.deadline_ms + 1 : 0;
}

/* Saves the state, and says whether all of it is enforced. */
static int settle(struct daemon *daemon, struct error *error)
{
    int saved = save(daemon, error);

    gate_follow_links(&daemon->gate);
    if (gate_verify(&daemon->gate, error) == 0)
        return saved;
    error_prefix(error, "not enforced everywhere");
    return -ENOLINK;
}

/*
 * A full disk must not stop anyone from switching, so the kernel comes first. A trial is the
 * exception: it is on disk before it can lock anyone out.
 */
int daemon_apply(struct daemon *daemon, const struct event *events, size_t count,
                 struct error *error)
{
    const struct generation *generation = daemon->gate.generation;
    struct state next = daemon->state;

    for (size_t i = 0; i < count; i++)
        state_apply(&next, &events[i]);
    if (events[0].deadline_ms)
        TRY(store_save(daemon->paths.state, &next, &generation->tables.numbering, error));
    set_state(daemon, &next);
    gate_switch(&daemon->gate, word_for(daemon, generation));
    return settle(daemon, error);
}

/* `before` is the numbering that the counters have. */
static void install(struct daemon *daemon, struct draft *draft, const struct numbering *before)
{
    const struct numbering *numbering = &draft->generation->tables.numbering;
    struct error error;

    for (uint32_t code = CODE_FIRST_SERVICE; code < CODE_LIMIT; code++)
        if (numbering->services[code] && !before->services[code] &&
            counters_retire(daemon->gate.instance.maps.counters, code, &error) < 0)
            log_line("warning: %s", error.message);
    gate_install(&daemon->gate, draft->generation, word_for(daemon, draft->generation));
    if (generation_pin(draft->generation, daemon->pins, &error) < 0)
        log_line("warning: %s", error.message);
    byte_list_free(&daemon->policy_text);
    daemon->policy_text = draft->text;
    *draft = (struct draft){0};
}

int daemon_reload(struct daemon *daemon, uint64_t deadline_ms, struct error *error)
{
    const struct numbering *before = &daemon->gate.generation->tables.numbering;
    CLEANUP(draft_free) struct draft draft = {0};
    struct state next = daemon->state;

    TRY(draft_read(&draft, daemon->policy_path, error));
    TRY(draft_load(&draft, daemon->policy_path, &daemon->gate.instance, before, error));
    TRY(gate_check(&daemon->gate, draft.generation, error));
    state_apply(&next, &(struct event){.kind = EVENT_RELOAD, .deadline_ms = deadline_ms});
    if (deadline_ms && !daemon->state.revert.has_policy)
        TRY(fallback_write(daemon->paths.state, &daemon->policy_text, error));
    if (deadline_ms)
        TRY(store_save(daemon->paths.state, &next, before, error));
    set_state(daemon, &next);
    install(daemon, &draft, before);
    log_line("reloaded %s", daemon->policy_path);
    return settle(daemon, error);
}

static uint64_t fingerprint_of(const byte_list *text)
{
    return text_fingerprint(text->at, text->count);
}

static void end_trial(struct daemon *daemon, const byte_list *policy_on_trial)
{
    struct state next = daemon->state;

    log_line("no confirm came, so the change is undone");
    state_apply(&next,
                &(struct event){.kind = EVENT_DEADLINE, .policy = fingerprint_of(policy_on_trial)});
    set_state(daemon, &next);
}

static void on_deadline(void *context)
{
    struct daemon *daemon = context;
    const struct numbering *before = &daemon->gate.generation->tables.numbering;
    CLEANUP(draft_free) struct draft draft = {0};
    struct error error;

    if (daemon->state.revert.has_policy &&
        (fallback_read(daemon->paths.state, &draft, &error) < 0 ||
         draft_load(&draft, daemon->policy_path, &daemon->gate.instance, before, &error) < 0)) {
        log_line("warning: cannot bring the earlier policy back: %s", error.message);
        daemon->state.revert.has_policy = false;
    }
    end_trial(daemon, &daemon->policy_text);
    if (draft.generation)
        install(daemon, &draft, before);
    else
        gate_switch(&daemon->gate, word_for(daemon, daemon->gate.generation));
    if (settle(daemon, &error) < 0)
        log_line("warning: %s", error.message);
}

/* Ends a trial that ran out while no daemon ran, and passes over a policy file that was undone. */
static void choose_first_policy(struct daemon *daemon, struct draft *draft)
{
    struct state *state = &daemon->state;
    struct draft fallback = {0};
    struct error error;

    if (state_is_on_trial(state) && state->revert.deadline_ms <= clock_ms())
        end_trial(daemon, &draft->text);
    if (state->undone_policy != fingerprint_of(&draft->text)) {
        state->undone_policy = 0;
    } else if (fallback_read(daemon->paths.state, &fallback, &error) < 0) {
        text_list_add(&daemon->start_warnings, "cannot bring the earlier policy back: %s",
                      error.message);
        state->undone_policy = 0;
    } else {
        byte_list_free(&draft->text);
        *draft = fallback;
        fallback = (struct draft){0};
    }
    draft_free(&fallback);
}

static int open_kernel(struct daemon *daemon, bool audit, struct error *error)
{
    const struct paths *paths = &daemon->paths;

    TRY(pins_prepare(paths->bpffs, paths->pins, &daemon->pins, error));
    daemon->gate.instance = instance_named(paths->pins);
    daemon->gate.instance.audit = audit;
    TRY(lasting_maps_open(daemon->pins, &daemon->gate.instance.maps, error));
    return watch_start(&daemon->watch, &daemon->loop, &daemon->gate, error);
}

int daemon_open(struct daemon *daemon, const struct daemon_options *options, struct error *error)
{
    CLEANUP(numbering_free) struct numbering before = {0};
    CLEANUP(draft_free) struct draft draft = {0};

    *daemon = (struct daemon){.policy_path = text_copy(options->policy_path), .lock = -1};
    daemon->gate.instance.maps = NO_LASTING_MAPS;
    loop_add(&daemon->loop, &daemon->deadline, -1, on_deadline, daemon);
    loop_add(&daemon->loop, &daemon->save_retry, -1, retry_save, daemon);
    paths_init(&daemon->paths, options->dir);
    TRY(draft_read(&draft, daemon->policy_path, error));
    daemon->lock = paths_lock(&daemon->paths, error);
    TRY(daemon->lock);
    TRY(store_load(daemon->paths.state, &daemon->state, &before, &daemon->start_warnings, error));
    choose_first_policy(daemon, &draft);
    set_state(daemon, &daemon->state);
    TRY(draft_parse(&draft, daemon->policy_path, error));
    TRY(open_kernel(daemon, options->audit, error));
    TRY(draft_load(&draft, daemon->policy_path, &daemon->gate.instance, &before, error));
    install(daemon, &draft, &before);
    pins_remove_layouts(daemon->paths.pins, daemon->pins);
    retry_save(daemon);
    return gate_verify(&daemon->gate, error);
}

void daemon_close(struct daemon *daemon)
{
    watch_stop(&daemon->watch);
    gate_close(&daemon->gate);
    loop_free(&daemon->loop);
    paths_free(&daemon->paths);
    byte_list_free(&daemon->policy_text);
    text_list_free(&daemon->start_warnings);
    memory_release(&daemon->policy_path);
    memory_release(&daemon->pins);
    descriptor_release(&daemon->lock);
}

static int remove_all(const struct paths *paths, struct error *error)
{
    struct instance instance = instance_named(paths->pins);

    TRY(gate_remove(&instance, error));
    pins_remove_all(paths->pins);
    unlink(paths->socket);
    return 0;
}

int daemon_detach(struct daemon *daemon, struct error *error)
{
    TRY(remove_all(&daemon->paths, error));
    daemon->detached = true;
    daemon->deadline.due_ms = daemon->save_retry.due_ms = 0;
    watch_stop(&daemon->watch);
    gate_close(&daemon->gate);
    log_line("detached");
    return 0;
}

int detach_without_daemon(const char *dir, struct error *error)
{
    CLEANUP(paths_free) struct paths paths;

    paths_init(&paths, dir);

    AUTO_CLOSE int lock = paths_lock(&paths, error);

    TRY(lock);
    return remove_all(&paths, error);
}
