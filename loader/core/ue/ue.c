#include "loader/core/ue/ue.h"

#include <string.h>

#define MAX_DEVICES 4096

/* Before its first ruleset, as in `decode`, there are no names to learn. */
static void listen_as_gateway(struct core *core, struct listener *listener)
{
    if (!core_policy(core))
        listener->names = NULL;
}

static void hear_servers(struct core *core, const struct decoded_message *decoded)
{
    struct learned_config config = core->gateway.wanted;

    learned_config_hear(&config,
                        &(struct heard_servers){.pcscf = decoded->pcscf, .dns = decoded->dns});
    core_event(core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
}

/* A list replaces the last. Without one, the last holds as long as the country is the same. */
static void hear_numbers(struct core *core, const struct decoded_message *decoded)
{
    struct learned_config config = core->gateway.wanted;
    struct network_numbers *known = &config.heard.emergency;
    const char *serving =
        decoded->serving.text[0] ? decoded->serving.text : core_network(core)->text;

    if (decoded->emergency_numbers.is_known) {
        *known = (struct network_numbers){.numbers = decoded->emergency_numbers};
        memcpy(known->country, serving, strnlen(serving, sizeof(known->country) - 1));
    } else if (!text_starts_with(serving, known->country)) {
        *known = (struct network_numbers){0};
    }
    if (!learned_config_same(&config, &core->gateway.wanted))
        core_event(core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
}

static void take_signalling(struct core *core, const struct signalling_event *event)
{
    const struct core_settings *settings = &core->settings;
    const struct decoded_message *decoded = event->decoded;

    if (event->device && settings->heeds && !settings->heeds(event->device, settings->context))
        return;
    core->reports += event->kind == SIGNALLING_STATUS;
    core->unknown_reports +=
        !core_policy(core) && !protocol_is_nas(decoded->protocol) && core_is_unknown_report(event);
    if (event->kind == SIGNALLING_STATUS && !settings->held_status)
        core_event(core, &(struct event){.kind = EVENT_STATUS,
                                         .origin = ORIGIN_SIGNALLING,
                                         .active = decoded->report == REPORT_ACTIVE});
    if (event->kind == SIGNALLING_SERVING && !settings->held_serving && decoded->serving.text[0])
        core_event(core, &(struct event){.kind = EVENT_SERVING,
                                         .origin = ORIGIN_SIGNALLING,
                                         .serving = decoded->serving});
    if (event->kind == SIGNALLING_MESSAGE && decoded->act != ACT_REJECT &&
        (decoded->pcscf.count || decoded->dns.count))
        hear_servers(core, decoded);
    if (event->kind == SIGNALLING_MESSAGE &&
        (decoded->emergency_numbers.is_known || decoded->serving.text[0]))
        hear_numbers(core, decoded);
}

/* Without a ruleset no packet is judged, so nothing counts as off. */
static bool is_off(const struct core *core)
{
    return core_policy(core) && core->gateway.state.status.active;
}

static struct device_status status_of(const struct core *core, const struct prefix *device)
{
    (void)device;
    return core_policy(core) ? (struct device_status){is_off(core), core_list(core)}
                             : (struct device_status){false};
}

static void write_words(struct core *core)
{
    gateway_enforce(&core->gateway, &core->rulesets);
}

static int copy_nothing(struct core *core, struct error *error)
{
    (void)core, (void)error;
    return 0;
}

static bool retire_nothing(struct core *core)
{
    (void)core;
    return false;
}

const struct role role_ue = {
    .name = "ue",
    .max_devices = MAX_DEVICES,
    .is_one_device = true,

    .listen = listen_as_gateway,
    .take_signalling = take_signalling,
    .status_of = status_of,
    .is_any_off = is_off,
    .prepare = write_words,
    .copy_slice = copy_nothing,
    .install = write_words,
    .retire_slice = retire_nothing,
};
