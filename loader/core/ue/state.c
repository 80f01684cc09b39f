#include "loader/core/ue/state.h"

#include <string.h>

const char *const origin_names[] = {"nobody", "user", "modem", "signalling", NULL};

bool learned_config_same(const struct learned_config *a, const struct learned_config *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

bool state_is_on_trial(const struct state *state)
{
    return state->revert.has_status || state->revert.has_serving || state->revert.has_policy;
}

static void undo(struct state *state, const struct event *event)
{
    if (state->revert.has_status) {
        state->status = state->revert.status;
        state->dissent = ORIGIN_NOBODY;
    }
    if (state->status.set_by == ORIGIN_NOBODY && state->revert.has_status)
        state->status.set_by =
            ORIGIN_USER; /* or the modem, which was told the trial, would be believed */
    if (state->revert.has_serving)
        state->serving = state->revert.serving;
    if (state->revert.has_policy)
        state->undone_policy = event->policy;
    state->revert = (struct revert){0};
}

/* The latest word stands, except that only the user ends the user's activate. */
static bool set_status(struct state *state, const struct event *event)
{
    struct revert *revert = &state->revert;
    bool is_users = event->origin == ORIGIN_USER;

    if (!is_users && state->status.active && state->status.set_by == ORIGIN_USER) {
        enum origin before = state->dissent;

        state->dissent = event->active ? ORIGIN_NOBODY : event->origin;
        return state->dissent != before;
    }
    if (!is_users && event->active == state->status.active)
        return false;
    if (!revert->has_status)
        revert->status = state->status;
    revert->has_status = event->deadline_ms != 0;
    state->status = (struct status){event->active, event->origin};
    state->dissent = ORIGIN_NOBODY;
    return true;
}

/*
 * Changes on trial pile up, and go back together to what was last confirmed. A plain change settles
 * the one thing that it sets.
 */
bool state_apply(struct state *state, const struct event *event)
{
    struct revert *revert = &state->revert;
    bool on_trial = event->deadline_ms != 0;

    switch (event->kind) {
    case EVENT_STATUS:
        if (!set_status(state, event))
            return false;
        break;
    case EVENT_SERVING:
        if (event->origin != ORIGIN_USER && !on_trial && state->serving.is_fresh &&
            network_same(&event->serving, &state->serving.network))
            return false;
        if (!revert->has_serving)
            revert->serving = state->serving;
        revert->has_serving = on_trial;
        state->serving = (struct whereabouts){event->serving, true};
        break;
    case EVENT_LEARNED_CONFIG:
        return false;
    case EVENT_RELOAD:
        revert->has_policy = on_trial;
        state->undone_policy = 0;
        break;
    case EVENT_CONFIRM:
        *revert = (struct revert){0};
        break;
    case EVENT_DEADLINE:
        undo(state, event);
        break;
    }
    if (on_trial)
        revert->deadline_ms = event->deadline_ms;
    return true;
}

bool state_is_lost(const struct state *state, const struct policy *policy)
{
    return policy->modem.kind != MODEM_NONE && !state->serving.is_fresh;
}

struct list_choice state_list(const struct state *state, const struct policy *policy)
{
    if (state_is_lost(state, policy))
        return (struct list_choice){LIST_UNCERTAIN, NULL};
    return list_choose(policy, &state->serving.network);
}

uint32_t state_word(const struct state *state, const struct policy *policy,
                    const struct numbering *numbering)
{
    return state->status.active ? numbering_list(numbering, state_list(state, policy))
                                : LIST_INACTIVE;
}

const char *status_name(bool active)
{
    return active ? "active" : "inactive";
}

int status_parse(const char *text, struct error *error)
{
    const char *const names[] = {status_name(false), status_name(true), NULL};

    return text_choose("status", text, names, error);
}
