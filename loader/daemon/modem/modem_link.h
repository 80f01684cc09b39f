/* Between the daemon and the modems' threads: news becomes events, and the status becomes a desired
 * state. */
#pragma once

#include <jansson.h>

#include "loader/core/core.h"
#include "loader/daemon/loop.h"
#include "loader/daemon/modem/modem.h"
#include "loader/datapath/gate.h"

struct modem_link {
    struct core *core; /* the owner sets these four */
    const struct gate *gate;
    const char *folder;  /* of the state */
    struct error *unfit; /* why the last learned configuration is not in force */

    struct modem_exchange *exchange; /* NULL if the policy has no modem */
    struct task bell;
    struct modem_desired_state desired;
    struct modem_news news[MODEM_LIMIT];
    uint64_t learned_config_due_ms; /* before then, the same one is not offered again */
    struct modem_exchange *leaving; /* a job waits for its threads */
    bool is_leaving;
    bool is_stopped;
};

/* After any change of policy or state. */
void modem_link_follow(struct modem_link *link);

/* After any change of interfaces. */
void modem_link_follow_interfaces(struct modem_link *link);

/* A job may still be running afterwards. */
void modem_link_stop(struct modem_link *link);

void modem_link_warn(const struct modem_link *link, text_list *warnings);

/* Adds `modem` and `modems` to a status. */
void modem_link_add_to_json(json_t *status, const struct modem_link *link);
