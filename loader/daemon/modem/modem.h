/*
 * Talks to the modems in threads of their own, so that none can hold up the daemon: one for each AT
 * port, or one for all of ModemManager's. The daemon and the threads meet only here, under one
 * lock.
 */
#pragma once

#include <pthread.h>

#include "policy/learned_config.h"
#include "policy/lists.h"

/* The status that the modems should have. */
struct modem_desired_state {
    uint64_t serial;
    bool active;
    bool is_default;  /* nobody has ever set it, so a modem that has data off is believed */
    bool is_a_modems; /* a modem was the first to have it */
};

/* Each has its own warning, which stands until its next poll. */
enum trouble {
    TROUBLE_REACH,
    TROUBLE_SET_UP,
    TROUBLE_STATUS,
    TROUBLE_PIN,
    TROUBLE_CARD,
    TROUBLE_CARD_CONTENT,
    TROUBLE_NETWORK,
    TROUBLE_REGISTRATION,
    TROUBLE_SERVERS,
    TROUBLE_NUMBERS,
    TROUBLE_COUNT,
};

/* While there is no coverage, this stays as it was. */
struct modem_network {
    struct network serving; /* the last one named; or empty */
    enum roaming roaming;
    bool is_unreadable;
};

/* Of one modem. */
struct modem_news {
    bool reachable;
    struct modem_network network;
    struct modem_config config;
    struct error troubles[TROUBLE_COUNT];
    char refused[192]; /* at_list_refused() */

    uint64_t serial; /* of the desired state that the next three are about */
    bool told;
    bool overruled; /* it had the desired state, and then something else switched it */
    struct error why_untold;
};

/* A name that a modem's port or bearer may have, and the gated interface that it then stands for.
 */
struct modem_interface {
    char *pattern;
    char *interface; /* NULL: that name itself */
};

/* Which modems may carry a gated interface although no port of theirs shows it. */
enum unknown_owners {
    OWNERS_NONE,
    OWNERS_PPP,
    OWNERS_ANY, /* the uplink is gated before it reaches a modem */
};

struct modem_interfaces {
    VEC(struct modem_interface) all;
    enum unknown_owners unknown_owners;
};

struct modem_thread {
    struct modem_exchange *exchange;
    unsigned number; /* of its modem; with ModemManager, 0 */
    struct modem_settings settings;
    pthread_t thread;
    bool is_running;
    int wake; /* an eventfd */
};

struct modem_exchange {
    enum modem_kind kind;
    void (*follow)(struct modem_thread *thread); /* it returns when it is told to stop */
    char *folder;                                /* for told.h */
    unsigned named; /* a bit for each modem that had named its network in this boot, at the start */
    struct modem_thread threads[MODEM_LIMIT];
    int stop; /* two eventfds: for the threads, */
    int bell; /* and for the daemon */

    pthread_mutex_t lock;
    struct modem_interfaces gated;
    struct modem_desired_state desired;
    struct modem_news news[MODEM_LIMIT];
};

/* Makes one with no thread running. What was learned stands until a modem says otherwise. */
struct modem_exchange *modem_exchange_new(const struct policy *policy,
                                          const struct learned_config *known, bool may_report,
                                          const char *folder);
int modem_exchange_start(struct modem_exchange *exchange,
                         void (*follow)(struct modem_thread *thread), struct error *error);

/* Waits for the threads. */
void modem_exchange_free(struct modem_exchange **exchange);

bool modem_exchange_fits(const struct modem_exchange *exchange, const struct policy *policy,
                         bool may_report);

/* Takes the names over. */
void modem_set_gated(struct modem_exchange *exchange, struct modem_interfaces *gated);
void modem_set_desired(struct modem_exchange *exchange, struct modem_desired_state desired);
void modem_take_news(struct modem_exchange *exchange, struct modem_news news[MODEM_LIMIT]);

/* The rest is for the threads. */

/* Adds the gated interfaces that a port or bearer of that name carries. */
void modem_find_gated(struct modem_thread *thread, const char *name, text_list *interfaces);
enum unknown_owners modem_unknown_owners(struct modem_thread *thread);

struct modem_desired_state modem_get_desired(struct modem_thread *thread);
void modem_get_news(struct modem_thread *thread, unsigned number, struct modem_news *news);
void modem_post(struct modem_thread *thread, unsigned number, const struct modem_news *news);

enum modem_wakening {
    WOKEN_BY_TIME,
    WOKEN_BY_DESIRED,
    WOKEN_BY_INPUT,
    WOKEN_TO_STOP
};

/* `input` may be -1. */
enum modem_wakening modem_wait(struct modem_thread *thread, int input, uint64_t until_ms);

/* Sets the trouble to the error if the result is a failure, and else clears it. Returns the result.
 */
int modem_note(struct modem_news *news, enum trouble trouble, int result,
               const struct error *error);

/* The modem is out of reach. What it said last stands. */
void modem_note_loss(struct modem_news *news, const struct error *why);

/* For a modem that answers. TROUBLE_NETWORK has said why. */
void modem_note_unreadable(struct modem_news *news);
