#include "loader/offline/replay.h"

#include <string.h>

#include "base/file.h"
#include "base/log.h"
#include "loader/core/roles.h"
#include "loader/core/upf/plan.h"
#include "loader/core/upf/session_json.h"
#include "loader/core/upf/unsure.h"
#include "policy/read.h"

static void gate_free(struct replay_gate **gate)
{
    if (!*gate)
        return;
    engine_close(&(*gate)->engine);
    tables_free(&(*gate)->tables);
    policy_free(&(*gate)->policy);
    memory_release(gate);
}

/* On a UPF, one program judges both directions of the side. Options for the other role are an
 * error. */
static int first_interface(const struct replay_settings *settings, const struct policy *policy,
                           struct interface *interface, struct error *error)
{
    if (!policy_is_upf(policy))
        return settings->side || settings->sessions_path
                   ? fail(error, EINVAL,
                          "--side and --sessions go with \"role: upf\", which %s has not",
                          policy->path)
                   : policy_interface_for_dnn(policy, settings->dnn, interface, error);
    if (settings->is_of_a_device)
        return fail(error, EINVAL,
                    "%s has \"role: upf\" (to judge a device, give a policy with \"role: ue\")",
                    policy->path);
    if (settings->dnn || settings->devices.count)
        return fail(error, EINVAL,
                    "--ue and --dnn go with \"role: ue\"; on a UPF, the pools say both");

    int side = settings->side ? text_choose("side", settings->side, side_names, error) : SIDE_N6;

    TRY(side);
    *interface = (struct interface){.side = (enum side)side,
                                    .directions = GATES_DOWNLINK |
                                                  (policy->upf.gates_uplink ? GATES_UPLINK : 0)};
    return 0;
}

static int make_gate(struct replay *replay, struct replay_gate *gate, struct error *error)
{
    const struct replay_settings *settings = &replay->settings;
    const struct replay_gate *old = replay->gate;
    struct interface interface;

    TRY(policy_parse(settings->policy_path, &replay->files, &replay->playback.core.gateway.wanted,
                     &gate->policy, error));
    TRY(first_interface(settings, &gate->policy, &interface, error));
    TRY(policy_compile(&gate->policy, old ? &old->tables.numbering : NULL, &gate->tables, error));

    struct gate_config config = tables_config(&gate->tables, &interface);

    TRY(engine_open(&gate->engine, old ? old->engine.kind : settings->engine, &gate->tables,
                    &config, error));
    if (old) {
        *gate->engine.native.shared = *old->engine.native.shared;
        gate->engine.native_frames = old->engine.native_frames;
    }
    return 0;
}

static int install(struct core *core, struct replay_gate *gate, struct error *error)
{
    struct ruleset ruleset = {.policy = &gate->policy,
                              .tables = &gate->tables,
                              .learned = &gate->engine.learned,
                              .block = (uint8_t *)gate->engine.head};

    return core_replace(core, ruleset, &core->gateway.wanted, error);
}

static int renew_gate(struct replay *replay, struct error *error)
{
    CLEANUP(gate_free) struct replay_gate *gate = memory_zeroed(1, sizeof(*gate));
    struct replay_gate *old = replay->gate;

    TRY(make_gate(replay, gate, error));
    TRY(install(&replay->playback.core, gate, error));
    replay->gate = gate;
    gate = old;
    return 0;
}

static bool heeds(const struct device *device, void *context)
{
    const struct replay *replay = context;
    const struct replay_settings *settings = &replay->settings;

    return settings->heeds ? settings->heeds(device, settings->context)
                           : device_is_among(device, &replay->playback.devices) != 0;
}

static void on_signalling(const struct signalling_event *event, void *context)
{
    struct replay *replay = context;
    const struct replay_settings *settings = &replay->settings;

    parties_hear(&replay->playback.parties, event);
    if (settings->visit)
        settings->visit(event, settings->context);
}

static void on_state(void *replay)
{
    ((struct replay *)replay)->has_changed = true;
}

int replay_load_sessions(struct sessions *sessions, const char *path, struct error *error)
{
    CLEANUP(byte_list_free) byte_list text = {0};
    CLEANUP(session_list_free) session_list changes = {0};
    struct change_cause cause = {.origin = FROM_USER};
    line_list lines = {0};
    size_t fault = 0;

    if (file_read(path, SESSIONS_MAX_BYTES, &text, error) < 0)
        return -EINVAL;

    int result = sessions_read_lines(text.at, text.count, &changes, &lines, error);

    if (result < 0)
        fault = lines.count - 1;
    else
        result = sessions_plan(sessions, &changes, &cause, &fault, error);
    if (result < 0)
        error_prefix(error, "%s:%u", path, lines.at[fault]);
    else
        sessions_apply(sessions, &changes, &cause);
    if (!lines.count)
        log_line("warning: %s has no session (give one a line, as JSON)", path);
    vec_free(&lines);
    return result < 0 ? -EINVAL : 0;
}

int replay_open(struct replay *replay, const struct replay_settings *settings, struct error *error)
{
    struct playback *playback = &replay->playback;

    replay->settings = *settings;
    if (settings->policy_text)
        policy_files_of_text(&replay->files, settings->policy_text, strlen(settings->policy_text));

    CLEANUP(gate_free) struct replay_gate *gate = memory_zeroed(1, sizeof(*gate));

    TRY(make_gate(replay, gate, error));
    replay->gate = gate;
    gate = NULL;
    playback_open(playback,
                  (struct core_settings){.role = role_of(&replay->gate->policy),
                                         .held_status = settings->status,
                                         .held_serving = settings->serving,
                                         .on_signalling = on_signalling,
                                         .heeds = heeds,
                                         .on_state = on_state,
                                         .context = replay},
                  &settings->devices, &settings->keys);
    TRY(install(&playback->core, replay->gate, error));
    playback_listen(
        playback,
        (struct listening){.sources = settings->is_of_a_device ? sources_of_devices() : SOURCES_ALL,
                           .opens_gtpu = replay->gate->engine.native.config.pools.tunnelled,
                           .reads_msrp = settings->is_of_a_device},
        policy_is_upf(&replay->gate->policy)                  ? UNWRAP_MIRRORS
        : settings->is_of_a_device || settings->devices.count ? UNWRAP_ALL
                                                              : UNWRAP_NOTHING);
    return settings->sessions_path
               ? replay_load_sessions(&playback->core.sessions, settings->sessions_path, error)
               : 0;
}

void replay_choose_interface(struct replay *replay, const struct interface *interface)
{
    struct replay_gate *gate = replay->gate;

    struct gate_config config = tables_config(&gate->tables, interface);

    engine_configure(&gate->engine, &config);
}

int replay_judge(struct replay *replay, struct error *error)
{
    struct playback *playback = &replay->playback;
    const struct gateway *gateway = &playback->core.gateway;
    const struct frame *frame = &playback->inner.frame;
    int outcome = CODE_NOT_GATED;

    const struct native_frame bytes = {frame->data, frame->captured, frame->length, 0};
    struct engine *engine = &replay->gate->engine;

    unsure_look(&playback->core, playback->now_ms);
    if (playback->inner.kind == FRAME_PACKET && !playback_is_foreign(playback)) {
        outcome = engine_judge(engine, &bytes, (uint32_t)(playback->now_ms / 1000), error);
        TRY(outcome);
    }
    if (playback->inner.kind == FRAME_PACKET && outcome == CODE_NOT_GATED &&
        (playback->core.dialogs.calls || playback->core.sessions.unsure))
        native_listen(&engine->native, &bytes, !engine->native.config.pools.directions);
    playback->listener.is_on_ims_dnn = engine->native.config.ims_columns;
    playback_overhear(playback);
    unsure_look(&playback->core, playback->now_ms);
    if (replay->has_changed &&
        !learned_config_same(&gateway->wanted, &gateway->state.learned_config))
        TRY(renew_gate(replay, error));
    replay->has_changed = false;
    return outcome;
}

void replay_free(struct replay *replay)
{
    playback_free(&replay->playback);
    gate_free(&replay->gate);
    policy_files_free(&replay->files);
}
