#include "loader/core/upf/upf.h"

#include "loader/core/upf/follow.h"

/* Live, a UPF looks its names up itself, and does not read its subscribers' DNS. */
static void listen_as_upf(struct core *core, struct listener *listener)
{
    listener->has_subscribers = true;
    listener->devices = &core->pools;
    listener->routed = &core->sessions.addresses;
    if (!listener->is_capture)
        listener->names = NULL;
}

/* A UPF serves many areas, each with its own list, so they add up. */
static void hear_numbers(struct core *core, const struct number_set *heard)
{
    struct learned_config config = core->gateway.wanted;

    config.heard.emergency.numbers.is_known = true;
    for (size_t i = 0; i < heard->count; i++)
        number_set_add(&config.heard.emergency.numbers, heard->at[i]);
    if (!learned_config_same(&config, &core->gateway.wanted))
        core_event(core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
}

static void take_signalling(struct core *core, const struct signalling_event *event)
{
    core->reports += event->kind == SIGNALLING_STATUS;
    if (event->kind == SIGNALLING_MESSAGE && event->decoded->emergency_numbers.count)
        hear_numbers(core, &event->decoded->emergency_numbers);
    if (!core->settings.held_status && !sessions_follow(&core->sessions, event))
        core->sessions.misplaced += event->kind == SIGNALLING_SESSION;
}

/* A status that is held stands for every address, with a session or not. */
static bool is_any_off(const struct core *core)
{
    return core->sessions.active || core->settings.held_status == REPORT_ACTIVE;
}

static struct device_status status_of(const struct core *core, const struct prefix *device)
{
    const struct holder *holder = addresses_holder(&core->sessions.addresses, device);

    return (struct device_status){
        core->settings.held_status == REPORT_ACTIVE || sessions_is_off_at(&core->sessions, device),
        list_choose(core_policy(core),
                    holder ? &holder->session->settings.serving : &(struct network){""})};
}

static void prepare(struct core *core)
{
    gateway_enforce(&core->gateway, &core->rulesets);
    sessions_prepare(&core->sessions, &core->rulesets.other);
}

static int copy_slice(struct core *core, struct error *error)
{
    return sessions_copy_slice(&core->sessions, error);
}

static void install(struct core *core)
{
    sessions_install(&core->sessions);
    core->pools.count = 0;
    vec_each (pool, &core_policy(core)->upf.pools)
        vec_push(&core->pools, pool->prefix);
}

static bool retire_slice(struct core *core)
{
    return sessions_retire_slice(&core->sessions);
}

const struct role role_upf = {
    .name = "upf",
    .max_devices = TRACKER_MAX_DEVICES,
    .has_sessions = true,

    .listen = listen_as_upf,
    .take_signalling = take_signalling,
    .status_of = status_of,
    .is_any_off = is_any_off,
    .prepare = prepare,
    .copy_slice = copy_slice,
    .install = install,
    .retire_slice = retire_slice,
};
