#include "loader/core/core.h"

#include "loader/signalling/sip_listener.h"

static void on_signalling(const struct signalling_event *event, void *context)
{
    struct core *core = context;

    core->role->take_signalling(core, event);
    if (core->settings.on_signalling)
        core->settings.on_signalling(event, core->settings.context);
}

static void end_calls(const struct prefix *lost, void *dialogs)
{
    dialogs_end_device(dialogs, lost);
}

/* A capture has no modem whose word could be waited for. */
static void hold(struct core *core)
{
    const struct core_settings *settings = &core->settings;
    struct state *state = &core->gateway.state;

    state->status.active = settings->held_status == REPORT_ACTIVE;
    core->gateway.is_held = settings->held_status;
    core->sessions.addresses.held = settings->held_status;
    if (settings->held_serving)
        core->sessions.addresses.held_serving = *settings->held_serving;
    serving_set_all(&state->serving, (struct whereabouts){core->sessions.addresses.held_serving,
                                                          ROAMING_UNSAID, settings->is_capture});
}

void core_open(struct core *core, const struct core_settings *settings, uint64_t now_ms)
{
    const struct role *role = settings->role;

    *core = (struct core){.settings = *settings, .role = role};
    tracker_init(&core->tracker, settings->is_capture ? TRACKER_MAX_DEVICES : role->max_devices,
                 on_signalling, core);
    core->tracker.registry.archive = role->archive;
    core->tracker.registry.archive_context = core;
    names_open(&core->names, &core->rulesets, now_ms);
    dialogs_open(&core->dialogs, &core->rulesets, role->is_one_device && !settings->is_capture,
                 now_ms);
    core->dialogs.pinholes.visit = sip_tell_media;
    core->dialogs.pinholes.context = &core->tracker;
    core->dialogs.names = &core->names;
    sessions_init(&core->sessions);
    core->sessions.now_ms = now_ms;
    core->sessions.on_lost = end_calls;
    core->sessions.lost_context = &core->dialogs;
    hold(core);
}

void core_close(struct core *core)
{
    if (!core->role)
        return;
    dialogs_close(&core->dialogs);
    names_close(&core->names);
    tracker_free(&core->tracker);
    sessions_free(&core->sessions);
    gateway_free(&core->gateway);
    vec_free(&core->pools);
    core->role = NULL;
}

bool core_is_unknown_report(const struct signalling_event *event)
{
    const struct session *session = event->session;

    return event->kind == SIGNALLING_STATUS && event->decoded->act == ACT_UPDATE &&
           !event->address &&
           (!session || ((session->serial || !session->is_fresh) &&
                         !attributes_have_address(&session->attributes)));
}

void core_discover(struct core *core, const struct discovery *discovery)
{
    struct learned_config config = core->gateway.wanted;

    if (core->role->has_sessions)
        return;
    learned_config_discover(&config, discovery);
    core_event(core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
}

static void on_discovery(const struct discovery *discovery, void *core)
{
    core_discover(core, discovery);
}

void core_listen(struct core *core, const struct listening *listening, struct listener *listener)
{
    *listener = (struct listener){.sources = listening->sources,
                                  .tracker = &core->tracker,
                                  .names = listening->learns_names ? &core->names : NULL,
                                  .dialogs = listening->learns_calls ? &core->dialogs : NULL,
                                  .ims = &core->names,
                                  .learns_nat64 = listening->learns_nat64,
                                  .on_discovery = on_discovery,
                                  .context = core,
                                  .opens_gtpu = listening->opens_gtpu,
                                  .reads_msrp = listening->reads_msrp,
                                  .is_capture = core->settings.is_capture,
                                  .devices = listening->devices};
    sources_each (type, listening->sources)
        listener->heeds_register |= type->has_sip;
    core->role->listen(core, listener);
    listener_init(listener);
}

void core_event(struct core *core, const struct event *event)
{
    if (gateway_take(&core->gateway, &core->rulesets, event) && core->settings.on_state)
        core->settings.on_state(core->settings.context);
}

void core_end_staging(struct core *core, bool are_stored)
{
    gateway_end_staging(&core->gateway, &core->rulesets, are_stored);
    if (core->settings.on_state)
        core->settings.on_state(core->settings.context);
}

static bool use_shows(const struct prefix *device, void *context)
{
    const struct core *core = context;

    return core->role->status_of(core, device).is_off;
}

bool core_tick(struct core *core, uint64_t now_ms)
{
    if (dialogs_sweep(&core->dialogs, use_shows, core, now_ms))
        return true;
    names_sweep(&core->names, core->role->is_any_off(core), now_ms);
    return false;
}

void core_prepare(struct core *core, struct ruleset ruleset)
{
    ruleset.serial = ++core->last_serial;
    ruleset.side = !core->rulesets.current.side;
    core->rulesets.other = ruleset;
    core->role->prepare(core);
    names_copy(&core->names, &core->rulesets.other);
    dialogs_start_copy(&core->dialogs);
}

int core_copy_slice(struct core *core, struct error *error)
{
    return dialogs_copy_slice(&core->dialogs) ? 1 : core->role->copy_slice(core, error);
}

void core_install(struct core *core, const struct learned_config *learned_config)
{
    core->gateway.state.learned_config = *learned_config;
    core->rulesets = (struct rulesets){core->rulesets.other, core->rulesets.current};
    core->role->install(core);
}

bool core_retire_slice(struct core *core)
{
    if (core->role->retire_slice(core))
        return true;
    core->rulesets.other = (struct ruleset){0};
    names_prune(&core->names);
    return false;
}

int core_replace(struct core *core, struct ruleset ruleset,
                 const struct learned_config *learned_config, struct error *error)
{
    int result;

    core_prepare(core, ruleset);
    while ((result = core_copy_slice(core, error)) > 0)
        continue;
    if (result == 0)
        core_install(core, learned_config);
    while (core_retire_slice(core))
        continue;
    return result;
}
