/* The state machine. It is pure: only state_apply() changes the state, and only for an event. */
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
};

struct status {
    bool active; /* data off is on: mobile data is off */
    enum origin set_by;
};

struct whereabouts {
    struct network network;
    bool is_fresh; /* it was named since the boot */
};

/* What goes back at the deadline unless it is confirmed. */
struct revert {
    bool has_status;
    bool has_serving;
    bool has_policy;
    struct status status;
    struct whereabouts serving;
    uint64_t deadline_ms;
};

struct state {
    struct status status;
    enum origin dissent; /* who asked for mobile data while the user's activate held */
    struct whereabouts serving;
    struct revert revert;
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
};

struct event {
    enum event_kind kind;
    enum origin origin;
    bool active;                                 /* EVENT_STATUS */
    struct network serving;                      /* EVENT_SERVING */
    const struct learned_config *learned_config; /* EVENT_LEARNED_CONFIG */
    uint64_t policy;      /* EVENT_DEADLINE: the fingerprint of the policy on trial */
    uint64_t deadline_ms; /* not 0: the change is on trial until then */
};

/* Returns whether it changed anything. A learned configuration changes only with the ruleset. */
bool state_apply(struct state *state, const struct event *event);

bool learned_config_same(const struct learned_config *a, const struct learned_config *b);

bool state_is_on_trial(const struct state *state);

/* Whether a modem should have named the network, and has not yet. */
bool state_is_lost(const struct state *state, const struct policy *policy);

/* The list for where the device is, whether or not mobile data is off. */
struct list_choice state_list(const struct state *state, const struct policy *policy);

/* The word that makes the kernel enforce the state. */
uint32_t state_word(const struct state *state, const struct policy *policy,
                    const struct numbering *numbering);

/* "active" or "inactive". */
const char *status_name(bool active);

/* Returns 1 or 0. */
int status_parse(const char *text, struct error *error);

/* Ends with NULL. */
extern const char *const origin_names[];
