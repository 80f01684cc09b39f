/* The state machine. It is pure: only state_apply() changes the state, and only for an event. */
#pragma once

#include "policy/numbering.h"

#define REVERT_MAX_SECONDS (30 * 24 * 3600)

/* What goes back at the deadline unless it is confirmed. */
struct revert {
    bool has_status;
    bool has_serving;
    bool has_policy;
    bool active;
    struct network serving;
    uint64_t deadline_ms;
};

struct state {
    bool active; /* data off is on: mobile data is off */
    struct network serving;
    struct revert revert;

    /* The fingerprint of a policy file whose reload was undone, or 0. A start does not load it. */
    uint64_t undone_policy;
};

enum event_kind {
    EVENT_STATUS,
    EVENT_SERVING,
    EVENT_RELOAD,
    EVENT_CONFIRM,
    EVENT_DEADLINE,
};

struct event {
    enum event_kind kind;
    bool active;            /* EVENT_STATUS */
    struct network serving; /* EVENT_SERVING */
    uint64_t policy;        /* EVENT_DEADLINE: the fingerprint of the policy on trial */
    uint64_t deadline_ms;   /* not 0: the change is on trial until then */
};

void state_apply(struct state *state, const struct event *event);

bool state_is_on_trial(const struct state *state);

/* The list for where the device is, whether or not mobile data is off. */
struct list_choice state_list(const struct state *state, const struct policy *policy);

/* The word that makes the kernel enforce the state. */
uint32_t state_word(const struct state *state, const struct policy *policy,
                    const struct numbering *numbering);

/* "active" or "inactive". */
const char *status_name(bool active);

/* Returns 1 or 0. */
int status_parse(const char *text, struct error *error);
