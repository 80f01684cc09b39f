#include "loader/daemon/modem/modem_link.h"

#include <fnmatch.h>
#include <net/if_arp.h>
#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/log.h"
#include "loader/daemon/modem/follow.h"
#include "loader/report/lists.h"

#define LEARNED_CONFIG_AGAIN_MS 60000

static struct modem_desired_state desired_now(const struct modem_link *link)
{
    struct status status = link->core->gateway.state.status;

    return (struct modem_desired_state){link->desired.serial + 1, status.active,
                                        status.set_by == ORIGIN_NOBODY,
                                        status.set_by == ORIGIN_MODEM};
}

static void renew_desired(struct modem_link *link)
{
    link->desired = desired_now(link);
    if (link->exchange)
        modem_set_desired(link->exchange, link->desired);
}

static void follow_status(struct modem_link *link)
{
    struct modem_desired_state now = desired_now(link);

    if (!link->desired.serial || link->desired.active != now.active ||
        link->desired.is_default != now.is_default)
        renew_desired(link);
}

/* A thread may be in the middle of a command, and the next must not share the port with it. */
static void await_threads(void *context)
{
    modem_exchange_free(&((struct modem_link *)context)->leaving);
}

static void on_threads_gone(void *context)
{
    struct modem_link *link = context;

    link->is_leaving = false;
    if (!link->is_stopped)
        modem_link_follow(link);
}

static void let_go(struct modem_link *link)
{
    task_stop(&link->bell);
    if (!link->exchange)
        return;
    link->leaving = link->exchange;
    link->exchange = NULL;
    link->is_leaving = true;
    memset(link->news, 0, sizeof(link->news));
    job_start(await_threads, on_threads_gone, link);
}

/* A configuration that the policy could not take is offered again now and then. */
static void take_learned_config(struct modem_link *link, const struct modem_news *before)
{
    struct learned_config config = link->core->gateway.wanted;

    for (size_t modem = 0; modem < MODEM_LIMIT; modem++) {
        config.modems[modem] = link->news[modem].config;
        if (memcmp(&config.modems[modem], &before[modem].config, sizeof(before->config)) == 0)
            continue;
        *link->unfit = (struct error){0};
        link->learned_config_due_ms = 0;
    }
    if (learned_config_same(&config, &link->core->gateway.wanted) ||
        clock_ms() < link->learned_config_due_ms)
        return;
    core_event(link->core,
               &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
    link->learned_config_due_ms = clock_ms() + LEARNED_CONFIG_AGAIN_MS;
}

static void take_news(struct modem_link *link, unsigned modem, const struct modem_news *before)
{
    const struct modem_news *news = &link->news[modem];
    const struct modem_network *network = &news->network;

    for (size_t i = 0; i < TROUBLE_COUNT; i++) {
        const char *trouble = news->troubles[i].message;

        if (*trouble && strcmp(trouble, before->troubles[i].message) != 0 &&
            (!modem || strcmp(trouble, link->news[0].troubles[i].message) != 0))
            log_line("warning: %s", trouble);
    }
    if (news->overruled && news->serial == link->desired.serial) {
        core_event(link->core, &(struct event){.kind = EVENT_STATUS,
                                               .origin = ORIGIN_MODEM,
                                               .active = !link->desired.active});
        renew_desired(link);
    }
    if (network->is_unreadable != before->network.is_unreadable ||
        network->roaming != before->network.roaming ||
        !network_same(&network->serving, &before->network.serving))
        core_event(link->core, &(struct event){.kind = EVENT_SERVING,
                                               .origin = ORIGIN_MODEM,
                                               .serving = network->serving,
                                               .modem = modem,
                                               .roaming = network->roaming,
                                               .is_unreadable = network->is_unreadable ||
                                                                !network->serving.text[0]});
}

static void on_news(void *context)
{
    struct modem_link *link = context;
    AUTO_FREE struct modem_news *before = memory_copy(link->news, sizeof(link->news));

    follow_status(link);
    modem_take_news(link->exchange, link->news);
    for (unsigned modem = 0; modem < MODEM_LIMIT; modem++)
        take_news(link, modem, &before[modem]);
    take_learned_config(link, before);
}

/* The link itself may have been renamed. It may also lie on the modem's interface, or bridge it. */
static void add_carriers(const struct gate *gate, const struct attachment *attachment,
                         struct modem_interfaces *gated)
{
    const struct link *own = &attachment->link;
    const char *name =
        fnmatch(attachment->entry->name, own->name, 0) == 0 ? own->name : attachment->entry->name;

    vec_each (link, &gate->links)
        if (link->index == own->index || link->index == own->lower ||
            link->index == own->channel_of || link->master == own->index)
            vec_push(&gated->all, (struct modem_interface){text_copy(link->name), text_copy(name)});
    if (own->type == ARPHRD_PPP && !gated->unknown_owners)
        gated->unknown_owners = OWNERS_PPP;
}

void modem_link_follow_interfaces(struct modem_link *link)
{
    const struct policy *policy = core_policy(link->core);
    struct modem_interfaces gated = {0};

    if (!link->exchange || link->exchange->kind != MODEM_MANAGER)
        return;
    vec_each (entry, &policy->interfaces) {
        if (entry->job == JOB_EGRESS)
            vec_push(&gated.all, (struct modem_interface){text_copy(entry->name), NULL});
        if (entry->job == JOB_INGRESS)
            gated.unknown_owners = OWNERS_ANY;
        else if (entry->job == JOB_EGRESS && !gated.unknown_owners &&
                 (text_starts_with(entry->name, "ppp") || text_starts_with(entry->name, "3g-")))
            gated.unknown_owners = OWNERS_PPP;
    }
    vec_each (attachment, &link->gate->attachments)
        if (attachment->entry->job == JOB_EGRESS)
            add_carriers(link->gate, attachment, &gated);
    modem_set_gated(link->exchange, &gated);
}

static void start(struct modem_link *link, const struct policy *policy, bool may_report)
{
    const struct gateway *gateway = &link->core->gateway;

    link->exchange = modem_exchange_new(policy, &gateway->wanted, may_report, link->folder);
    link->exchange->desired = link->desired;
    for (unsigned modem = 0; modem < MODEM_LIMIT; modem++)
        link->exchange->named |= (unsigned)gateway->state.serving.of[modem].is_fresh << modem;
    memcpy(link->news, link->exchange->news, sizeof(link->news));
    modem_link_follow_interfaces(link);
    if (modem_exchange_start(link->exchange,
                             policy->modems.kind == MODEM_AT ? modem_follow_at
                                                             : modem_follow_manager,
                             &link->news[0].troubles[TROUBLE_REACH]) == 0)
        task_start(&link->bell, link->exchange->bell, on_news, link);
    else
        modem_exchange_free(&link->exchange);
}

/* An audit tells the network nothing, or that would cut the owner off. */
void modem_link_follow(struct modem_link *link)
{
    const struct policy *policy = core_policy(link->core);
    bool may_report = !link->gate->instance.audit;

    if (link->exchange && !modem_exchange_fits(link->exchange, policy, may_report))
        let_go(link);
    follow_status(link);
    if (!link->exchange && !link->is_leaving && policy->modems.kind != MODEM_NONE)
        start(link, policy, may_report);
}

void modem_link_stop(struct modem_link *link)
{
    link->is_stopped = true;
    let_go(link);
}

static const struct modem_settings *settings_of(const struct policy *policy, unsigned modem)
{
    return &policy->modems.settings.at[policy->modems.kind == MODEM_AT ? modem : 0];
}

static bool reports(const struct modem_link *link, unsigned modem)
{
    return settings_of(core_policy(link->core), modem)->report && !link->gate->instance.audit;
}

static void warn_once(text_list *warnings, const char *text)
{
    if (*text && !text_list_has(warnings, text))
        text_list_add(warnings, "%s", text);
}

void modem_link_warn(const struct modem_link *link, text_list *warnings)
{
    const struct policy *policy = core_policy(link->core);
    bool is_off = link->core->gateway.state.status.active;

    if (policy->modems.kind == MODEM_NONE)
        return;
    for (size_t modem = 0; modem < MODEM_LIMIT; modem++)
        for (size_t i = 0; i < TROUBLE_COUNT; i++)
            warn_once(warnings, link->news[modem].troubles[i].message);
    modems_each (modem, policy) {
        const struct modem_news *news = &link->news[modem];
        AUTO_FREE char *text = text_format("the network was not told that mobile data is %s: %s",
                                           is_off ? "off" : "on", news->why_untold.message);

        if (reports(link, modem) && !news->told && news->why_untold.message[0] &&
            (is_off || policy->modems.kind == MODEM_AT))
            warn_once(warnings, text);
    }
}

static json_t *modem_to_json(const struct modem_link *link, unsigned modem)
{
    const struct policy *policy = core_policy(link->core);
    const struct state *state = &link->core->gateway.state;
    const struct whereabouts *whereabouts = &state->serving.of[modem];
    const struct modem_news *news = &link->news[modem];
    const char *port = settings_of(policy, modem)->device;
    json_t *object =
        json_pack("{so ss* sb sb sb ss ss?}", "device", json_text(port ? port : "ModemManager"),
                  "hardware", news->config.device[0] ? news->config.device : NULL, "reachable",
                  news->reachable, "report", reports(link, modem), "told",
                  news->told && news->serial == link->desired.serial, "refuses", news->refused,
                  "serving", whereabouts->is_fresh ? serving_name(&whereabouts->network) : NULL);

    json_add_list(object, policy, state_list_of(state, policy, WORD_FIRST_MODEM + modem));
    return object;
}

/* `modem` is the first, but is reachable and told only if all are. */
void modem_link_add_to_json(json_t *status, const struct modem_link *link)
{
    const struct policy *policy = core_policy(link->core);
    json_t *modems = json_array();

    modems_each (modem, policy)
        if (policy->modems.kind != MODEM_NONE)
            json_array_append_new(modems, modem_to_json(link, modem));
    json_object_set_new(status, "modems", modems);

    json_t *first = json_array_size(modems) ? json_copy(json_array_get(modems, 0)) : json_null();

    json_each (modem, status, "modems") {
        if (json_is_false(json_object_get(modem, "reachable")))
            json_object_set_new(first, "reachable", json_false());
        if (json_is_true(json_object_get(modem, "report")) &&
            json_is_false(json_object_get(modem, "told")))
            json_object_set_new(first, "told", json_false());
    }
    json_object_set_new(status, "modem", first);
}
