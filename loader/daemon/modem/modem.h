/* Talks to the modem in a thread of its own, so that no modem can hold up the daemon. */
#pragma once

#include <pthread.h>

#include "policy/learned_config.h"
#include "policy/policy.h"

/* The status that the modem should have. */
struct modem_desired_state {
    uint64_t serial;
    bool active;
    bool is_default; /* nobody has ever set it, so a modem that has data off is believed */
};

struct modem_news {
    bool reachable;
    struct network serving; /* the last one named; or empty */
    struct learned_config learned_config;
    struct error trouble;

    uint64_t serial; /* of the desired state that the next three are about */
    bool told;
    bool overruled; /* it had the desired state, and then something else switched it */
    struct error why_untold;
};

struct modem {
    struct modem_settings settings;
    text_list interfaces; /* the names and globs of the gated ones */
    pthread_t thread;
    pthread_mutex_t lock;
    int stop; /* three eventfds: for the thread, */
    int wake;
    int bell; /* and for the daemon */
    struct modem_desired_state desired;
    struct modem_news news;
};

/* `known` is what was last learned. It stands until the modem says otherwise. */
int modem_start(struct modem **modem, const struct policy *policy,
                const struct learned_config *known, struct modem_desired_state desired,
                struct error *error);
void modem_stop(struct modem **modem);

bool modem_fits(const struct modem *modem, const struct policy *policy);
void modem_set_interfaces(struct modem *modem, const struct policy *policy);
void modem_set_desired(struct modem *modem, struct modem_desired_state desired);
void modem_take_news(struct modem *modem, struct modem_news *news);

/* For the thread. */
bool modem_is_gated_port(struct modem *modem, const char *port);
struct modem_desired_state modem_get_desired(struct modem *modem);
void modem_post(struct modem *modem, const struct modem_news *news);

enum modem_wakening {
    WOKEN_BY_TIME,
    WOKEN_BY_DESIRED,
    WOKEN_BY_INPUT,
    WOKEN_TO_STOP
};

/* `input` may be -1. */
enum modem_wakening modem_wait(struct modem *modem, int input, uint64_t until_ms);

/* The two kinds of thread. Each returns when it is told to stop. */
void modem_follow_at(struct modem *modem, struct modem_news *news);
void modem_follow_manager(struct modem *modem, struct modem_news *news);
