#include "loader/core/upf/upf.h"

#include "loader/core/upf/archive.h"
#include "loader/core/upf/follow.h"

static void listen_as_upf(struct core *core, struct listener *listener)
{
    listener->has_subscribers = true;
    listener->devices = &core->pools;
    listener->routed = &core->sessions.addresses;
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

/* Returns whether the set has grown. Those in it have calls, so none gives way. */
static bool add_servers(struct core *core, const struct server_set *heard,
                        const prefix_list *in_force, struct server_set *known)
{
    uint8_t before = known->count;

    for (size_t i = 0; i < heard->count; i++) {
        if (prefix_list_contains(in_force, &heard->at[i]))
            continue;
        core->unlearned_servers +=
            known->count == LEARNED_MAX_SERVERS && !server_set_has(known, &heard->at[i]);
        server_set_add(known, &heard->at[i]);
    }
    return known->count != before;
}

static void hear_servers(struct core *core, const struct decoded_message *decoded)
{
    const struct policy *policy = core_policy(core);
    struct learned_config config = core->gateway.wanted;
    bool has_pcscf =
        add_servers(core, &decoded->pcscf, &policy->ims.pcscf.prefixes, &config.heard.pcscf);
    bool has_dns =
        add_servers(core, &decoded->dns, &policy->dns.servers.prefixes, &config.heard.dns);

    if (has_pcscf || has_dns)
        core_event(core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
}

static void take_signalling(struct core *core, const struct signalling_event *event)
{
    const struct decoded_message *decoded = event->decoded;

    core->reports += event->kind == SIGNALLING_STATUS;
    if (event->kind == SIGNALLING_MESSAGE && decoded->emergency_numbers.count)
        hear_numbers(core, &decoded->emergency_numbers);
    if (event->kind == SIGNALLING_MESSAGE && decoded->act != ACT_REJECT &&
        (decoded->pcscf.count || decoded->dns.count))
        hear_servers(core, decoded);
    if (core->settings.held_status)
        return;

    bool is_placed = sessions_follow(&core->sessions, event);

    core->sessions.misplaced += !is_placed && event->kind == SIGNALLING_SESSION;
    core->unknown_reports +=
        (!is_placed || !event->session || !event->session->serial) && core_is_unknown_report(event);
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
    .archive = &archive_in_sessions,

    .listen = listen_as_upf,
    .take_signalling = take_signalling,
    .status_of = status_of,
    .is_any_off = is_any_off,
    .prepare = prepare,
    .copy_slice = copy_slice,
    .install = install,
    .retire_slice = retire_slice,
};
