/* Between the daemon and the modem's thread: news becomes events, and the status becomes a desired
 * state. */
#pragma once

#include <jansson.h>

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/modem/modem.h"

struct modem_link {
    struct core *core;   /* the owner sets these two */
    struct error *unfit; /* why the last learned configuration is not in force */

    struct modem *modem; /* NULL if the policy has none */
    struct task bell;
    struct modem_desired_state desired;
    struct modem_news news;
    uint64_t learned_config_due_ms; /* before then, the same one is not offered again */
    struct modem *leaving;          /* a job waits for its thread */
    bool is_leaving;
    bool is_stopped;
};

/* After any change of policy or state. */
void modem_link_follow(struct modem_link *link);

/* A job may still be running afterwards. */
void modem_link_stop(struct modem_link *link);

void modem_link_warn(const struct modem_link *link, text_list *warnings);

/* NULL if the policy has no modem. */
json_t *modem_link_to_json(const struct modem_link *link);
