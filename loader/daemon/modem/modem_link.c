#include "loader/daemon/modem/modem_link.h"

#include <string.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/log.h"
#include "loader/daemon/change.h"

#define LEARNED_CONFIG_AGAIN_MS 60000

static void renew_desired(struct daemon *daemon)
{
    struct modem_link *link = &daemon->modem;
    struct status status = daemon->state.status;

    link->desired = (struct modem_desired_state){link->desired.serial + 1, status.active,
                                                 status.set_by == ORIGIN_NOBODY};
    if (link->modem)
        modem_set_desired(link->modem, link->desired);
}

static void on_news(void *context)
{
    struct daemon *daemon = context;
    struct modem_link *link = &daemon->modem;
    struct modem_news before = link->news;
    const struct modem_news *news = &link->news;
    struct event events[2];
    size_t count = 0;

    modem_take_news(link->modem, &link->news);
    if (news->trouble.message[0] && strcmp(news->trouble.message, before.trouble.message) != 0)
        log_line("warning: %s", news->trouble.message);
    if (news->overruled && news->serial == link->desired.serial) {
        daemon_hear(daemon,
                    &(struct event){.kind = EVENT_STATUS,
                                    .origin = ORIGIN_MODEM,
                                    .active = !link->desired.active},
                    1);
        renew_desired(daemon);
    }
    if (news->serving.text[0] && !network_same(&news->serving, &before.serving))
        events[count++] = (struct event){.kind = EVENT_SERVING, .serving = news->serving};
    link->news.learned_config.heard = before.learned_config.heard =
        daemon->state.learned_config.heard;
    if (!learned_config_same(&news->learned_config, &before.learned_config)) {
        daemon->unfit_learned_config = (struct error){0};
        link->learned_config_due_ms = 0;
    }
    if (!learned_config_same(&news->learned_config, &daemon->state.learned_config) &&
        clock_ms() >= link->learned_config_due_ms) {
        events[count++] =
            (struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &news->learned_config};
        link->learned_config_due_ms = clock_ms() + LEARNED_CONFIG_AGAIN_MS;
    }
    daemon_hear(daemon, events, count);
}

void modem_link_follow(struct daemon *daemon)
{
    const struct policy *policy = daemon_policy(daemon);
    struct modem_link *link = &daemon->modem;
    struct status status = daemon->state.status;

    if (link->modem && !modem_fits(link->modem, policy))
        modem_link_stop(daemon);
    if (link->modem)
        modem_set_interfaces(link->modem, policy);
    if (!link->desired.serial || link->desired.active != status.active ||
        link->desired.is_default != (status.set_by == ORIGIN_NOBODY))
        renew_desired(daemon);
    if (link->modem || policy->modem.kind == MODEM_NONE)
        return;
    link->news = (struct modem_news){.learned_config = daemon->state.learned_config};
    modem_start(&link->modem, policy, &daemon->state.learned_config, link->desired,
                &link->news.trouble);
    if (link->modem)
        task_start(&link->bell, link->modem->bell, on_news, daemon);
}

void modem_link_stop(struct daemon *daemon)
{
    task_stop(&daemon->modem.bell);
    modem_stop(&daemon->modem.modem);
}

static bool was_told(const struct modem_link *link)
{
    return link->news.told && link->news.serial == link->desired.serial;
}

void modem_link_warn(const struct daemon *daemon, text_list *warnings)
{
    const struct policy *policy = daemon_policy(daemon);
    const struct modem_news *news = &daemon->modem.news;

    if (policy->modem.kind == MODEM_NONE)
        return;
    if (news->trouble.message[0])
        text_list_add(warnings, "%s", news->trouble.message);
    if (policy->modem.report && !news->told && news->why_untold.message[0] &&
        (daemon->state.status.active || policy->modem.kind == MODEM_AT))
        text_list_add(warnings, "the network was not told that mobile data is %s: %s",
                      daemon->state.status.active ? "off" : "on", news->why_untold.message);
}

json_t *modem_link_to_json(const struct daemon *daemon)
{
    const struct modem_settings *settings = &daemon_policy(daemon)->modem;
    const struct modem_link *link = &daemon->modem;

    if (settings->kind == MODEM_NONE)
        return NULL;
    return json_pack("{so sb sb sb}", "device",
                     json_text(settings->device ? settings->device : "ModemManager"), "reachable",
                     link->news.reachable, "report", settings->report, "told", was_told(link));
}
