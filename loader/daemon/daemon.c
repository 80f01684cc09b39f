#include "loader/daemon/daemon.h"

#include "base/clock.h"
#include "base/log.h"
#include "loader/core/roles.h"
#include "loader/core/upf/unsure.h"
#include "loader/daemon/modem/told.h"
#include "loader/daemon/standby.h"
#include "loader/daemon/state_store.h"
#include "loader/daemon/upf/import.h"
#include "loader/datapath/pinned_records.h"
#include "loader/datapath/pins.h"
#include "loader/signalling/dialog_record.h"

#define GATEWAY_RING_BYTES (2U << 20)
#define UPF_RING_BYTES (8U << 20)

static void log_state(struct daemon *daemon)
{
    const struct state *state = &daemon->core.gateway.state;
    const struct network *network = core_network(&daemon->core);

    if (state->status.active != daemon->logged_status.active)
        log_line("mobile data is %s", state->status.active ? "off" : "on");
    if (!network_same(network, &daemon->logged_network))
        log_line("the serving network is %s", serving_name(network));
    daemon->logged_status = state->status;
    daemon->logged_network = *network;
}

static void follow(void *context)
{
    struct daemon *daemon = context;
    struct core *core = &daemon->core;
    const struct state *state = &core->gateway.state;

    log_state(daemon);
    task_due_at(&daemon->deadline, state_is_on_trial(state) ? state->revert.deadline_ms + 1 : 0);
    reloader_follow(&daemon->reloader);
    modem_link_follow(&daemon->modem);
    modem_link_follow_interfaces(&daemon->modem);
    resolver_follow(&daemon->resolver, core,
                    lasting_maps_own_priority(&daemon->gate.instance.maps));
    nat64_finder_follow(&daemon->nat64);
    resync_follow(&daemon->resync, &core_policy(core)->upf);
    on_change_follow(&daemon->on_change);
    feed_follow(&daemon->feed, core);
}

static void catch_up(void *context)
{
    struct daemon *daemon = context;

    task_hasten(&daemon->follow);
}

static void on_backstop(void *settler)
{
    settler_follow(settler);
}

static void on_notes(void *writer)
{
    state_writer_follow(writer);
}

static void on_state(void *context)
{
    struct daemon *daemon = context;

    backstop_keeper_follow(&daemon->backstop);
    state_writer_follow(&daemon->writer);
    task_due_in(&daemon->follow, 0);
}

static void on_install(bool is_of_the_file, void *context)
{
    struct daemon *daemon = context;

    if (is_of_the_file)
        feed_tell_reload(&daemon->feed);
    backstop_terms_set(&daemon->notes.terms,
                       daemon->gate.instance.audit ? NULL : &daemon->gate.generation->policy);
    daemon->modem.learned_config_due_ms = 0;
    resolver_links_follow(&daemon->resolver_links);
    lan_keeper_follow(&daemon->lan);
    meter_follow(&daemon->meter);
    taps_follow(&daemon->taps);
    on_state(daemon);
}

static void on_signalling(const struct signalling_event *event, void *daemon)
{
    feed_tell_signalling(&((struct daemon *)daemon)->feed, event);
}

static void on_links(void *context)
{
    struct daemon *daemon = context;

    if (!daemon->gate.generation)
        return;
    backstop_terms_follow(&daemon->notes.terms, &daemon->gate);
    backstop_keeper_follow(&daemon->backstop);
    state_writer_follow(&daemon->writer);
    taps_follow(&daemon->taps);
    ring_reader_follow(&daemon->ring_reader);
    meter_follow(&daemon->meter);
    modem_link_follow_interfaces(&daemon->modem);
    nat64_finder_follow(&daemon->nat64);
    reloader_follow(&daemon->reloader);
    settler_follow(&daemon->settler);
}

static void on_name(const void *key, const void *value, void *context)
{
    struct daemon *daemon = context;

    pinned_records_keep(key, value, &daemon->pinned_names);
    taps_follow_names(&daemon->taps);
}

static void on_unpinned_name(const void *key, const void *value, void *daemon)
{
    (void)key, (void)value;
    taps_follow_names(&((struct daemon *)daemon)->taps);
}

static void on_sessions(const session_list *changes, const struct change_cause *cause,
                        void *context)
{
    struct daemon *daemon = context;

    session_store_note(&daemon->store, changes);
    cluster_note_changes(&daemon->cluster, changes, cause);
    monitor_tell_sessions(&daemon->monitor, changes, cause);
    if (changes->count && changes->at[0]->settings.unsure)
        task_due_in(&daemon->unsure, UNSURE_LOOK_MS);
}

static void on_note(const struct holder *holder, void *daemon)
{
    session_store_note_local(&((struct daemon *)daemon)->store, holder);
}

static void on_unsure(void *context)
{
    struct daemon *daemon = context;

    task_due_in(&daemon->unsure,
                unsure_look(&daemon->core, clock_ms()) ? UNSURE_LOOK_MS : CORE_TICK_MS);
}

static void on_outbox(void *store)
{
    session_store_note(store, &(session_list){0});
}

/* An event may have ended the trial in this very turn. */
static void on_deadline(void *context)
{
    struct daemon *daemon = context;
    const struct state *state = &daemon->core.gateway.state;

    if (state_is_on_trial(state) && state->revert.deadline_ms < clock_ms())
        reloader_end_trial(&daemon->reloader);
}

static void on_tick(void *context)
{
    struct daemon *daemon = context;

    daemon->lost_log_lines = log_dropped();
    expiry_look(&daemon->expiry, clock_ms());
    task_due_in(&daemon->tick, core_tick(&daemon->core, clock_ms()) ? 0 : CORE_TICK_MS);
}

/*
 * Ends a trial that ran out while no daemon ran, and passes over a policy that was undone. `unfit`
 * says why the policy from before that has already failed, if it has.
 */
static int choose_first_policy(struct daemon *daemon, struct state *state,
                               struct candidate *candidate, const struct error *unfit,
                               struct error *error)
{
    CLEANUP(candidate_free) struct candidate fallback = {0};

    TRY(candidate_parse(candidate, daemon->policy_path, &state->learned_config, error));

    uint64_t fingerprint = policy_files_fingerprint(&candidate->files);
    bool was_off = state->status.active;

    if (state_is_on_trial(state) && state->revert.deadline_ms <= clock_ms()) {
        log_line("no confirm came, so the change is undone");
        state_apply(state, &(struct event){.kind = EVENT_DEADLINE, .policy = fingerprint});
    }
    if (was_off != state->status.active && !daemon->notes.announced)
        daemon->notes.announced = text_copy("");
    if (state->undone_policy != fingerprint) {
        state->undone_policy = 0;
    } else if (unfit || kept_read(daemon->paths.state, KEPT_FALLBACK, &fallback, error) < 0 ||
               candidate_parse(&fallback, daemon->policy_path, &state->learned_config, error) < 0) {
        error_write(&daemon->reloader.not_undone, NOT_UNDONE ": %s",
                    (unfit ? unfit : error)->message);
        state->undone_policy = 0;
    } else {
        candidate_free(candidate);
        *candidate = fallback;
        fallback = (struct candidate){0};
        daemon->has_fallback = true;
    }
    return 0;
}

/* `stored` keeps only the numbering that the counters have. */
static int open_core(struct daemon *daemon, struct candidate *candidate, const struct error *unfit,
                     struct stored_state *stored, struct error *error)
{
    struct state *state = &stored->state;
    struct error note;

    TRY(state_store_load(&daemon->paths, stored, &note, error));
    daemon->notes = stored->notes;
    stored->notes = (struct state_notes){0};
    daemon->logged_status = state->status;
    daemon->logged_network = *state_network(state, NULL);
    TRY(choose_first_policy(daemon, state, candidate, unfit, error));

    const struct role *role = role_of(&candidate->policy);

    /* A UPF has no status of its own, so it has none to switch off. */
    if (note.message[0] && role->has_sessions)
        state->status = daemon->logged_status = (struct status){0};
    if (candidate->policy.starts_off && state->status.set_by == ORIGIN_NOBODY)
        state->status = (struct status){.active = true, .set_by = ORIGIN_USER};
    if (note.message[0])
        text_list_add(&daemon->start_warnings, "%s", note.message);
    core_open(
        &daemon->core,
        &(struct core_settings){
            .role = role, .on_signalling = on_signalling, .on_state = on_state, .context = daemon},
        clock_ms());
    gateway_restore(&daemon->core.gateway, state);
    return 0;
}

static int open_pins(struct daemon *daemon, bool audit, struct error *error)
{
    const struct paths *paths = &daemon->paths;
    struct core *core = &daemon->core;
    const struct pinned_records_shape names = {
        "names", sizeof(struct address_key), sizeof(uint64_t), ALL_HOSTS_MOST_ADDRESSES, 0, NULL};
    const struct pinned_records_shape aliases = {"aliases",
                                                 sizeof(struct alias_key),
                                                 sizeof(struct alias_record),
                                                 ALL_HOSTS_MOST_ADDRESSES / ADDRESSES_FOR_ALIAS,
                                                 0,
                                                 NULL};
    const struct pinned_records_shape dialogs = {"dialogs",
                                                 sizeof(struct dialog_key),
                                                 sizeof(struct dialog_record),
                                                 core->role->is_one_device
                                                     ? GATEWAY_LASTING_DIALOGS
                                                     : 2 * POLICY_MAX_DIALOGS + EMERGENCY_DIALOGS,
                                                 dialog_record_v1_size,
                                                 dialog_record_upgrade};

    TRY(pins_prepare(paths->bpffs, paths->pins, &daemon->pins, error));
    daemon->gate.instance = instance_named(paths->pins);
    daemon->gate.instance.audit = audit;
    daemon->gate.devices = &daemon->notes.devices;
    TRY(lasting_maps_open(daemon->pins, &daemon->gate.instance.maps, error));
    TRY(lasting_maps_open_ring(daemon->pins,
                               core->role->has_sessions ? UPF_RING_BYTES : GATEWAY_RING_BYTES,
                               &daemon->gate.instance.maps, error));
    TRY(renames_open(&daemon->gate.renames, daemon->pins, error));
    core->names.context.addresses = (struct record_keeper){on_name, daemon};
    core->names.context.aliases =
        (struct record_keeper){pinned_records_keep, &daemon->pinned_aliases};
    core->dialogs.keeper = (struct record_keeper){pinned_records_keep, &daemon->pinned_dialogs};
    TRY(pinned_records_open(daemon->pins, &names, &daemon->pinned_names, names_restore_address,
                            &core->names, error));
    TRY(pinned_records_open(daemon->pins, &aliases, &daemon->pinned_aliases, names_restore_alias,
                            &core->names, error));
    return pinned_records_open(daemon->pins, &dialogs, &daemon->pinned_dialogs, dialogs_restore,
                               &core->dialogs, error);
}

/* A gate that an earlier policy left in the kernel would go on with sessions that never change. */
static int open_without_pins(struct daemon *daemon, struct error *error)
{
    daemon->pins = pins_folder(daemon->paths.pins);
    daemon->gate.instance = instance_named(daemon->paths.pins);
    daemon->gate.instance.only_taps = true;
    daemon->gate.devices = &daemon->notes.devices;
    daemon->core.names.context.addresses = (struct record_keeper){on_unpinned_name, daemon};
    if (!pins_exist(daemon->paths.pins))
        return 0;
    return fail(
        error, EINVAL,
        "%s:1: \"interfaces\" is missing, but an earlier gate is still in the kernel (to only "
        "tap, run \"dataoff detach\" first)",
        daemon->policy_path);
}

/* Joining the cluster does not wait for NATS. */
static int open_sessions(struct daemon *daemon, const struct policy *policy, struct error *error)
{
    struct sessions *sessions = &daemon->core.sessions;

    TRY(session_store_open(&daemon->store, sessions, &daemon->core.tracker.peers, &daemon->cluster,
                           daemon->paths.state, daemon->pins, &daemon->start_warnings, error));
    sessions->on_change = on_sessions;
    sessions->on_note = on_note;
    task_start(&daemon->unsure, -1, on_unsure, daemon);
    task_due_in(&daemon->unsure, 0);
    sessions->context = daemon;
    daemon->cluster = (struct cluster){.sessions = sessions,
                                       .dialogs = &daemon->core.dialogs,
                                       .on_unsaved = on_outbox,
                                       .context = &daemon->store};
    return cluster_open(&daemon->cluster, &policy->cluster, &daemon->store.database, error);
}

static void start_parts(struct daemon *daemon, const struct daemon_options *options)
{
    struct core *core = &daemon->core;
    bool only_taps = daemon->gate.instance.only_taps;

    daemon->settler = (struct settler){.writer = &daemon->writer,
                                       .watch = &daemon->watch,
                                       .taps = &daemon->taps,
                                       .backstop = &daemon->backstop,
                                       .lan = &daemon->lan,
                                       .catch_up = catch_up,
                                       .context = daemon};
    daemon->reloader = (struct reloader){.core = core,
                                         .watch = &daemon->watch,
                                         .settler = &daemon->settler,
                                         .tables = &daemon->tables,
                                         .policy_path = daemon->policy_path,
                                         .state_folder = daemon->paths.state,
                                         .pins = daemon->pins,
                                         .on_install = on_install,
                                         .context = daemon,
                                         .not_undone = daemon->reloader.not_undone,
                                         .last_good.is_wanted = options->uses_last_good};
    daemon->monitor = (struct monitor){
        .gate = &daemon->gate, .sampler = &daemon->samples.sampler, .sessions = &core->sessions};
    daemon->lan = (struct lan_keeper){
        .gate = &daemon->gate, .on_current = on_backstop, .context = &daemon->settler};
    daemon->modem = (struct modem_link){.core = core,
                                        .gate = &daemon->gate,
                                        .folder = daemon->paths.state,
                                        .unfit = &daemon->reloader.unfit};
    daemon->on_change = (struct on_change){.core = core,
                                           .announced = &daemon->notes.announced,
                                           .is_audit = options->audit,
                                           .on_announced = on_notes,
                                           .context = &daemon->writer};
    daemon->writer = (struct state_writer){.core = core,
                                           .notes = &daemon->notes,
                                           .folder = daemon->paths.state,
                                           .pins = only_taps ? NULL : daemon->pins};
    daemon->backstop = (struct backstop_keeper){.core = core,
                                                .watch = &daemon->watch,
                                                .terms = &daemon->notes.terms,
                                                .on_current = on_backstop,
                                                .context = &daemon->settler};
    daemon->resync.store = &daemon->store;
    lane_start(&daemon->tables);
    state_writer_start(&daemon->writer);
    if (!only_taps)
        backstop_keeper_start(&daemon->backstop, daemon->pins);
    settler_start(&daemon->settler);
    reloader_start(&daemon->reloader);
    taps_start(&daemon->taps, core, &daemon->gate);
    resolver_links_start(&daemon->resolver_links, &daemon->watch);
    nat64_finder_start(&daemon->nat64, core, &daemon->gate);
    task_start(&daemon->follow, -1, follow, daemon);
    task_start(&daemon->deadline, -1, on_deadline, daemon);
    task_start(&daemon->tick, -1, on_tick, daemon);
    task_due_in(&daemon->tick, CORE_TICK_MS);
    daemon->expiry.now_ms = clock_ms();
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

static bool is_idle(void *context)
{
    const struct daemon *daemon = context;

    return !daemon->reloader.queue.entries.count && !daemon->tables.entries.count &&
           !daemon->requests && !backstop_keeper_is_busy(&daemon->backstop) &&
           lan_keeper_is_current(&daemon->lan);
}

/* The candidate may have the policy's files already. */
static int start(struct daemon *daemon, const struct daemon_options *options,
                 struct candidate *candidate, const struct error *unfit, struct error *error)
{
    CLEANUP(stored_state_free) struct stored_state stored = {0};
    struct core *core = &daemon->core;

    *daemon = (struct daemon){.policy_path = text_copy(options->policy_path),
                              .lock = -1,
                              .pinned_names = -1,
                              .pinned_aliases = -1,
                              .pinned_dialogs = -1};
    daemon->gate.instance.maps = NO_LASTING_MAPS;
    paths_init(&daemon->paths, options->dir);
    TRY(lock(daemon, error));
    TRY(open_core(daemon, candidate, unfit, &stored, error));
    TRY(policy_only_taps(&candidate->policy) ? open_without_pins(daemon, error)
                                             : open_pins(daemon, options->audit, error));
    if (core->role->has_sessions)
        TRY(open_sessions(daemon, &candidate->policy, error));
    TRY(candidate_load(candidate, &daemon->gate.instance, &stored.numbering, error));
    TRY(watch_start(&daemon->watch, &daemon->gate, on_links, daemon, error));
    TRY(core_replace(core, generation_ruleset(candidate->generation), &core->gateway.wanted,
                     error));
    if (core->role->has_sessions)
        import_resume(&daemon->store, &daemon->start_warnings);
    start_parts(daemon, options);
    if (!daemon->gate.instance.only_taps) {
        TRY(ring_reader_start(&daemon->ring_reader, &daemon->taps.context, &daemon->resolver_links,
                              error));
        TRY(sample_reader_start(&daemon->samples, &daemon->monitor,
                                &(struct refusals){.core = core,
                                                   .gate = &daemon->gate,
                                                   .way = &daemon->ring_reader.dns.way},
                                error));
    }
    standby_forget_detach(&daemon->paths);
    reload_first(&daemon->reloader, candidate, &stored.numbering);
    loop_run_until(is_idle, daemon);
    pins_remove_layouts(daemon->paths.pins, daemon->pins);
    if (!core->role->has_sessions)
        meter_start(&daemon->meter, core, &daemon->gate, daemon->paths.state);

    int result = gate_verify(&daemon->gate, error);

    /* No daemon will be there at the deadline. */
    if (result < 0 && state_is_on_trial(&core->gateway.state)) {
        reloader_end_trial(&daemon->reloader);
        loop_run_until(is_idle, daemon);
    }
    return result;
}

/* The policy from before a trial may no longer suit what has come since, such as a UPF's sessions.
 */
static int start_with_file(struct daemon *daemon, const struct daemon_options *options,
                           struct candidate *candidate, struct error *error)
{
    int result = start(daemon, options, candidate, NULL, error);

    if (result >= 0 || !daemon->has_fallback || daemon->gate.generation)
        return result;

    struct error unfit = *error;

    daemon_close(daemon);
    candidate_free(candidate);
    return start(daemon, options, candidate, &unfit, error);
}

int daemon_open(struct daemon *daemon, const struct daemon_options *options, struct error *error)
{
    CLEANUP(candidate_free) struct candidate candidate = {0};
    struct error fault;
    int result = start_with_file(daemon, options, &candidate, error);

    if (result != -EINVAL || !options->uses_last_good)
        return result;
    candidate_free(&candidate);
    if (kept_read(daemon->paths.state, KEPT_LAST_GOOD, &candidate, &fault) < 0) {
        log_line("warning: no last good policy can stand in: %s", fault.message);
        return result;
    }
    fault = *error;
    daemon_close(daemon);
    if (start(daemon, options, &candidate, NULL, error) < 0) {
        log_line("warning: the last good policy fails too: %s", error->message);
        *error = fault;
        return result;
    }
    daemon->reloader.last_good.fault = fault;
    return 0;
}

static void on_flushed(int result, const struct error *error, void *daemon)
{
    if (result < 0)
        log_line("warning: %s", error->message);
    ((struct daemon *)daemon)->requests--;
}

/* The inputs stop first, so that the last writes have all. */
static void let_go(struct daemon *daemon)
{
    const struct completion flushed = {on_flushed, daemon};

    task_stop(&daemon->follow);
    task_stop(&daemon->deadline);
    task_stop(&daemon->tick);
    task_stop(&daemon->unsure);
    task_stop(&daemon->reloader.keep);
    task_stop(&daemon->writer.check);
    backstop_keeper_stop(&daemon->backstop);
    ring_reader_stop(&daemon->ring_reader);
    taps_stop(&daemon->taps);
    monitor_stop(&daemon->monitor);
    sample_reader_stop(&daemon->samples);
    meter_stop(&daemon->meter);
    lan_keeper_stop(&daemon->lan);
    on_change_stop(&daemon->on_change);
    modem_link_stop(&daemon->modem);
    resolver_stop(&daemon->resolver);
    resolver_links_stop(&daemon->resolver_links);
    nat64_finder_stop(&daemon->nat64);
    resync_stop(&daemon->resync);
    watch_stop(&daemon->watch);
    if (daemon->writer.is_behind || daemon->writer.is_writing) {
        daemon->requests++;
        state_writer_flush(&daemon->writer, flushed);
    }
    if (daemon->gate.generation && daemon->core.role->has_sessions) {
        daemon->requests++;
        session_store_flush(&daemon->store, flushed);
    }
    loop_run_until(is_idle, daemon);
    session_store_stop(&daemon->store);
    cluster_close(&daemon->cluster);
    loop_finish_jobs();
    meter_close(&daemon->meter);
    session_store_close(&daemon->store);
    backstop_keeper_close(&daemon->backstop);
    state_writer_stop(&daemon->writer);
    settler_stop(&daemon->settler);
    reloader_stop(&daemon->reloader);
    lane_stop(&daemon->tables);
    core_close(&daemon->core);
    gate_close(&daemon->gate);
    generation_free(&daemon->gate.generation);
    descriptor_release(&daemon->pinned_names);
    descriptor_release(&daemon->pinned_aliases);
    descriptor_release(&daemon->pinned_dialogs);
}

void daemon_close(struct daemon *daemon)
{
    if (!daemon->is_detached)
        let_go(daemon);
    feed_free(&daemon->feed);
    paths_free(&daemon->paths);
    state_notes_free(&daemon->notes);
    text_list_free(&daemon->start_warnings);
    text_list_free(&daemon->api_warnings);
    vec_free(&daemon->expiry.counts);
    memory_release(&daemon->policy_path);
    memory_release(&daemon->pins);
    descriptor_release(&daemon->lock);
}

static bool has_stopped(void *daemon)
{
    return ((struct daemon *)daemon)->is_stopping && is_idle(daemon);
}

/* If the gate cannot be removed, the daemon goes on. */
void daemon_run(struct daemon *daemon)
{
    struct error error;

    for (loop_run_until(has_stopped, daemon); daemon->detach.run;
         loop_run_until(has_stopped, daemon)) {
        struct completion detach = daemon->detach;
        int result = daemon->gate.instance.only_taps ? 0 : standby_detach(&daemon->paths, &error);

        daemon->detach = (struct completion){0};
        daemon->is_stopping = daemon->is_detached = result >= 0;
        if (daemon->is_detached) {
            let_go(daemon);
            told_release(daemon->paths.state);
            log_line("detached");
        }
        complete(detach, result, &error);
    }
}
