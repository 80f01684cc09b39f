#include "loader/offline/replay.h"

#include "loader/core/upf/follow.h"
#include "loader/offline/replay_upf.h"
#include "loader/signalling/sip_listener.h"
#include "policy/read.h"

#define SWEEP_MS 1000

static void gate_free(struct replay_gate **gate)
{
    if (!*gate)
        return;
    engine_close(&(*gate)->engine);
    tables_free(&(*gate)->tables);
    policy_free(&(*gate)->policy);
    memory_release(gate);
}

static int make_gate(struct replay *replay, struct error *error)
{
    const struct replay_settings *settings = &replay->settings;
    CLEANUP(gate_free) struct replay_gate *gate = memory_zeroed(1, sizeof(*gate));
    struct replay_gate *old = replay->gate;
    struct interface interface;

    TRY(policy_parse(settings->policy_path, &replay->files, &replay->state.learned_config,
                     &gate->policy, error));
    TRY(replay_choose_interface(replay, &gate->policy, &interface, error));
    TRY(policy_compile(&gate->policy, old ? &old->tables.numbering : NULL, &gate->tables, error));

    struct gate_config config = tables_config(&gate->tables, &interface);

    TRY(engine_open(&gate->engine, old ? old->engine.kind : settings->engine, &gate->tables,
                    &config, error));
    if (old) {
        *gate->engine.native.shared = *old->engine.native.shared;
        gate->engine.native_frames = old->engine.native_frames;
    }
    names_attach(&replay->names, &gate->policy, &gate->tables, &gate->engine.learned);
    dialogs_attach(&replay->dialogs, &gate->policy, &gate->tables, &gate->engine.learned);
    replay->gate = gate;
    gate = old;
    return 0;
}

static void enforce(struct replay *replay)
{
    struct replay_gate *gate = replay->gate;

    engine_switch(&gate->engine,
                  state_word(&replay->state, &gate->policy, &gate->tables.numbering));
}

static bool heeds(const struct replay *replay, const struct device *device)
{
    return replay->heeds ? replay->heeds(device, replay->context)
                         : device_is_among(device, &replay->playback.devices) != 0;
}

static void on_signalling(const struct signalling_event *signalling_event, void *context)
{
    struct replay *replay = context;

    if (policy_is_upf(&replay->gate->policy)) {
        replay->heard_status |= signalling_event->kind == SIGNALLING_STATUS;
        if (!replay->settings.status)
            sessions_follow(&replay->sessions, signalling_event, NULL, NULL);
    } else if (!signalling_event->device || heeds(replay, signalling_event->device)) {
        pending_events_add(&replay->pending_events, signalling_event);
    }
    if (replay->visit)
        replay->visit(signalling_event, replay->context);
}

int replay_open(struct replay *replay, const struct replay_settings *settings, struct error *error)
{
    struct listener *listener = &replay->playback.listener;

    replay->settings = *settings;
    replay->state.status.active = settings->status == REPORT_ACTIVE;
    replay->state.serving.is_fresh = true;
    if (settings->serving)
        replay->state.serving.network = *settings->serving;
    tracker_init(&replay->tracker, TRACKER_MAX_DEVICES, on_signalling, replay);
    *listener = (struct listener){.carriers = HEARS_ALL,
                                  .tracker = &replay->tracker,
                                  .names = &replay->names,
                                  .dialogs = &replay->dialogs,
                                  .ims = &replay->names,
                                  .is_capture = true,
                                  .devices = &replay->playback.devices};
    listener_init(listener);
    TRY(names_open(&replay->names, NULL, 0, error));
    TRY(dialogs_open(&replay->dialogs, NULL, false, 0, error));
    replay->dialogs.pinholes =
        (struct pinholes){.visit = sip_tell_media, .context = &replay->tracker};
    TRY(make_gate(replay, error));
    enforce(replay);
    return policy_is_upf(&replay->gate->policy) ? replay_start_upf(replay, error) : 0;
}

static int follow_signalling(struct replay *replay, struct error *error)
{
    struct event events[PENDING_MAX_EVENTS];
    size_t count = pending_events_take(&replay->pending_events, &replay->state, events);

    for (const struct event *event = events; event < events + count; event++) {
        replay->heard_status |= event->kind == EVENT_STATUS;
        if ((event->kind == EVENT_STATUS && replay->settings.status) ||
            (event->kind == EVENT_SERVING && replay->settings.serving))
            continue;
        state_apply(&replay->state, event);
        if (event->kind == EVENT_LEARNED_CONFIG)
            TRY(make_gate(replay, error));
        enforce(replay);
    }
    return 0;
}

static bool use_shows(const struct prefix *device, void *context)
{
    const struct replay *replay = context;

    return replay->state.status.active || sessions_is_off_at(&replay->sessions, device);
}

int replay_judge(struct replay *replay, struct error *error)
{
    struct playback *playback = &replay->playback;
    const struct frame *frame = &playback->frame;
    int outcome = CODE_NOT_GATED;

    if (playback->now_ms >= replay->names.swept_ms + SWEEP_MS) {
        names_sweep(&replay->names, replay->state.status.active || replay->sessions.active,
                    playback->now_ms);
        dialogs_sweep(&replay->dialogs, use_shows, replay, playback->now_ms);
    }
    if (playback->kind == FRAME_PACKET &&
        (playback->listener.has_subscribers || !playback_is_foreign(playback))) {
        struct native_frame bytes = {frame->data, frame->captured, frame->length, 0};

        outcome =
            engine_judge(&replay->gate->engine, &bytes, (uint32_t)playback->record.seconds, error);
        TRY(outcome);
    }
    playback_overhear(playback);
    TRY(follow_signalling(replay, error));
    return outcome;
}

void replay_free(struct replay *replay)
{
    playback_free(&replay->playback);
    tracker_free(&replay->tracker);
    sessions_free(&replay->sessions);
    dialogs_close(&replay->dialogs);
    names_close(&replay->names);
    gate_free(&replay->gate);
    policy_files_free(&replay->files);
}
