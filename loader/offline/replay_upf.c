#include "loader/offline/replay_upf.h"

#include "base/file.h"
#include "base/log.h"
#include "loader/core/upf/session_json.h"

int replay_choose_interface(const struct replay *replay, const struct policy *policy,
                            struct interface *interface, struct error *error)
{
    const struct replay_settings *settings = &replay->settings;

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
    if (settings->dnn || replay->playback.devices.count)
        return fail(error, EINVAL,
                    "--ue and --dnn go with \"role: ue\"; on a UPF, the pools say both");

    int side = settings->side ? text_choose("side", settings->side, side_names, error) : SIDE_N6;

    TRY(side);
    *interface = (struct interface){.side = (enum side)side,
                                    .directions = GATES_DOWNLINK |
                                                  (policy->upf.gates_uplink ? GATES_UPLINK : 0)};
    return 0;
}

static void on_lost(const struct prefix *prefix, void *dialogs)
{
    dialogs_end_device(dialogs, prefix);
}

static int load_sessions(struct sessions *sessions, const char *path, struct error *error)
{
    CLEANUP(byte_list_free) byte_list text = {0};
    CLEANUP(session_list_free) session_list changes = {0};
    line_list lines = {0};
    size_t fault = 0;

    if (file_read(path, SESSIONS_MAX_BYTES, &text, error) < 0)
        return -EINVAL;

    int result = sessions_read_lines(text.at, text.count, &changes, &lines, error);

    if (result < 0)
        fault = lines.count - 1;
    else
        result = sessions_plan(sessions, &changes, &fault, error);
    if (result < 0)
        error_prefix(error, "%s:%u", path, lines.at[fault]);
    else
        sessions_apply(sessions, &changes);
    if (!lines.count)
        log_line("warning: %s has no session (give one a line, as JSON)", path);
    vec_free(&lines);
    return result < 0 ? -EINVAL : 0;
}

int replay_start_upf(struct replay *replay, struct error *error)
{
    const struct replay_settings *settings = &replay->settings;
    struct replay_gate *gate = replay->gate;
    struct listener *listener = &replay->playback.listener;
    struct sessions *sessions = &replay->sessions;

    sessions_init(sessions);
    sessions->on_lost = on_lost;
    sessions->context = &replay->dialogs;
    sessions->addresses.held = settings->status;
    if (settings->serving)
        sessions->addresses.held_serving = *settings->serving;
    sessions_attach(sessions, &gate->policy, &gate->tables, &gate->engine.learned,
                    (uint8_t *)gate->engine.head);
    vec_each (pool, &gate->policy.upf.pools)
        vec_push(&replay->playback.devices, pool->prefix);
    listener->has_subscribers = true;
    listener->routed = &sessions->addresses;
    listener->opens_gtpu = gate->engine.native.config.pools.tunnelled;
    replay->heard_status = settings->sessions_path != NULL;
    return settings->sessions_path ? load_sessions(sessions, settings->sessions_path, error) : 0;
}
