/* The state machine. It is pure: only an event changes the state, by state_apply() and
 * state_follow_auto(). */
#pragma once

#include "policy/compile/numbering.h"
#include "policy/learned_config.h"

#define REVERT_MAX_SECONDS (30 * 24 * 3600)

/* Who can set the status. */
enum origin {
    ORIGIN_NOBODY,
    ORIGIN_USER, /* a command, or the API */
    ORIGIN_MODEM,
    ORIGIN_SIGNALLING,
    ORIGIN_AUTO, /* the policy's `auto` */
};

/* Why `auto` wants mobile data off. Each is 0 if it does not. */
struct causes {
    uint32_t roaming; /* a fingerprint of the networks */
    uint32_t limit;   /* a number for the period in which it was reached */
};

struct status {
    bool active; /* data off is on: mobile data is off */
    enum origin set_by;
    struct causes overridden; /* by the user, who switched mobile data on in spite of them */
};

struct whereabouts {
    struct network network;
    enum roaming roaming;
    bool is_fresh; /* it was named since the boot, and can still be read */
};

/* Of each modem, and then of the interfaces that have none. */
struct serving {
    struct whereabouts of[WORD_COUNT - WORD_FIRST_MODEM];
};

/* What goes back at the deadline unless it is confirmed. */
struct revert {
    bool has_status;
    bool has_serving;
    bool has_policy;
    struct status status;
    struct serving serving;
    uint64_t deadline_ms;
};

struct state {
    struct status status;
    enum origin dissent; /* who asked for mobile data while the user's activate held */
    struct serving serving;
    struct revert revert;
    uint32_t limit_reached; /* as in struct causes */
    struct learned_config learned_config;

    /* The fingerprint of a policy whose reload was undone, or 0. A start does not load it. */
    uint64_t undone_policy;
};

enum event_kind {
    EVENT_STATUS,
    EVENT_SERVING,
    EVENT_LEARNED_CONFIG,
    EVENT_RELOAD,
    EVENT_CONFIRM,
    EVENT_DEADLINE,
    EVENT_LIMIT,
};

struct event {
    enum event_kind kind;
    enum origin origin;
    bool active;            /* EVENT_STATUS */
    struct network serving; /* EVENT_SERVING. Only a modem's is for one alone, and has these: */
    unsigned modem;
    enum roaming roaming;
    bool is_unreadable;
    const struct learned_config *learned_config; /* EVENT_LEARNED_CONFIG */
    uint32_t limit_reached;                      /* EVENT_LIMIT */
    struct causes causes;                        /* EVENT_STATUS: those that there are */
    uint64_t policy;      /* EVENT_DEADLINE: the fingerprint of the policy on trial */
    uint64_t deadline_ms; /* not 0: the change is on trial until then */
};

/* Returns whether it changed anything. A learned configuration changes only with the ruleset. */
bool state_apply(struct state *state, const struct event *event);

struct causes state_causes(const struct state *state, const struct policy *policy);

/* Sets the status as `auto` wants it. Call it after any change of the state or the policy. */
void state_follow_auto(struct state *state, const struct policy *policy);

bool learned_config_same(const struct learned_config *a, const struct learned_config *b);

bool state_is_on_trial(const struct state *state);

/* Names the same network for every interface. */
void serving_set_all(struct serving *serving, struct whereabouts whereabouts);

/* The first modem's, or the only one. `policy` may be NULL. */
const struct network *state_network(const struct state *state, const struct policy *policy);

/* Whether a modem should have named its network, and has not. */
bool state_is_lost(const struct state *state, const struct policy *policy);

/* The list of one word's interfaces, whether or not mobile data is off. */
struct list_choice state_list_of(const struct state *state, const struct policy *policy,
                                 enum word_number word);

static inline struct list_choice state_list(const struct state *state, const struct policy *policy)
{
    return state_list_of(state, policy, WORD_COMMON);
}

/* What that word must hold for the kernel to enforce the state. */
uint32_t state_word(const struct state *state, const struct policy *policy,
                    const struct numbering *numbering, enum word_number word);

/* "active" or "inactive". */
const char *status_name(bool active);

/* Returns 1 or 0. */
int status_parse(const char *text, struct error *error);

/* Ends with NULL. */
extern const char *const origin_names[];
