/* Between the daemon and the modem's thread: news becomes events, and the status becomes a desired
 * state. */
#pragma once

#include <jansson.h>

#include "loader/daemon/loop.h"
#include "loader/daemon/modem/modem.h"

struct daemon;

struct modem_link {
    struct modem *modem; /* NULL if the policy has none */
    struct task bell;
    struct modem_desired_state desired;
    struct modem_news news;
    uint64_t learned_config_due_ms; /* when its configuration is tried again, if the policy could
                                       not take them */
};

/* After any change of policy or state. */
void modem_link_follow(struct daemon *daemon);
void modem_link_stop(struct daemon *daemon);

void modem_link_warn(const struct daemon *daemon, text_list *warnings);

/* NULL if the policy has no modem. */
json_t *modem_link_to_json(const struct daemon *daemon);
