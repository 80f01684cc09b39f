#include "loader/daemon/modem/modem_link.h"

#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/log.h"

#define LEARNED_CONFIG_AGAIN_MS 60000

static void renew_desired(struct modem_link *link)
{
    struct status status = link->core->gateway.state.status;

    link->desired = (struct modem_desired_state){link->desired.serial + 1, status.active,
                                                 status.set_by == ORIGIN_NOBODY};
    if (link->modem)
        modem_set_desired(link->modem, link->desired);
}

static void follow_status(struct modem_link *link)
{
    struct status status = link->core->gateway.state.status;

    if (!link->desired.serial || link->desired.active != status.active ||
        link->desired.is_default != (status.set_by == ORIGIN_NOBODY))
        renew_desired(link);
}

/* The thread may be in the middle of a command, and the next must not share the port with it. */
static void await_thread(void *context)
{
    modem_stop(&((struct modem_link *)context)->leaving);
}

static void on_thread_gone(void *context)
{
    struct modem_link *link = context;

    link->is_leaving = false;
    if (!link->is_stopped)
        modem_link_follow(link);
}

static void let_go(struct modem_link *link)
{
    task_stop(&link->bell);
    if (!link->modem)
        return;
    link->leaving = link->modem;
    link->modem = NULL;
    link->is_leaving = true;
    link->news = (struct modem_news){0};
    job_start(await_thread, on_thread_gone, link);
}

/* A configuration that the policy could not take is offered again now and then. */
static void take_learned_config(struct modem_link *link, struct learned_config *before)
{
    const struct learned_config *wanted = &link->core->gateway.wanted;
    struct learned_config *config = &link->news.learned_config;

    config->heard = before->heard = wanted->heard;
    if (!learned_config_same(config, before)) {
        *link->unfit = (struct error){0};
        link->learned_config_due_ms = 0;
    }
    if (learned_config_same(config, wanted) || clock_ms() < link->learned_config_due_ms)
        return;
    core_event(link->core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = config});
    link->learned_config_due_ms = clock_ms() + LEARNED_CONFIG_AGAIN_MS;
}

static void on_news(void *context)
{
    struct modem_link *link = context;
    struct modem_news before = link->news;
    const struct modem_news *news = &link->news;

    follow_status(link);
    modem_take_news(link->modem, &link->news);
    if (news->trouble.message[0] && strcmp(news->trouble.message, before.trouble.message) != 0)
        log_line("warning: %s", news->trouble.message);
    if (news->overruled && news->serial == link->desired.serial) {
        core_event(link->core, &(struct event){.kind = EVENT_STATUS,
                                               .origin = ORIGIN_MODEM,
                                               .active = !link->desired.active});
        renew_desired(link);
    }
    if (news->serving.text[0] && !network_same(&news->serving, &before.serving))
        core_event(link->core, &(struct event){.kind = EVENT_SERVING,
                                               .origin = ORIGIN_MODEM,
                                               .serving = news->serving});
    take_learned_config(link, &before.learned_config);
}

void modem_link_follow(struct modem_link *link)
{
    const struct policy *policy = core_policy(link->core);
    const struct learned_config *known = &link->core->gateway.wanted;

    if (link->modem && !modem_fits(link->modem, policy))
        let_go(link);
    if (link->modem)
        modem_set_interfaces(link->modem, policy);
    follow_status(link);
    if (link->modem || link->is_leaving || policy->modem.kind == MODEM_NONE)
        return;
    link->news = (struct modem_news){.learned_config = *known};
    modem_start(&link->modem, policy, known, link->desired, &link->news.trouble);
    if (link->modem)
        task_start(&link->bell, link->modem->bell, on_news, link);
}

void modem_link_stop(struct modem_link *link)
{
    link->is_stopped = true;
    let_go(link);
}

static bool was_told(const struct modem_link *link)
{
    return link->news.told && link->news.serial == link->desired.serial;
}

void modem_link_warn(const struct modem_link *link, text_list *warnings)
{
    const struct policy *policy = core_policy(link->core);
    const struct modem_news *news = &link->news;

    if (policy->modem.kind == MODEM_NONE)
        return;
    if (news->trouble.message[0])
        text_list_add(warnings, "%s", news->trouble.message);
    if (policy->modem.report && !news->told && news->why_untold.message[0] &&
        (link->core->gateway.state.status.active || policy->modem.kind == MODEM_AT))
        text_list_add(warnings, "the network was not told that mobile data is %s: %s",
                      link->core->gateway.state.status.active ? "off" : "on",
                      news->why_untold.message);
}

json_t *modem_link_to_json(const struct modem_link *link)
{
    const struct modem_settings *settings = &core_policy(link->core)->modem;

    if (settings->kind == MODEM_NONE)
        return NULL;
    return json_pack("{so sb sb sb}", "device",
                     json_text(settings->device ? settings->device : "ModemManager"), "reachable",
                     link->news.reachable, "report", settings->report, "told", was_told(link));
}
