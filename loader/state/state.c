#include "loader/state/state.h"

bool state_is_on_trial(const struct state *state)
{
    return state->revert.has_status || state->revert.has_serving || state->revert.has_policy;
}

static void undo(struct state *state, const struct event *event)
{
    if (state->revert.has_status)
        state->active = state->revert.active;
    if (state->revert.has_serving)
        state->serving = state->revert.serving;
    if (state->revert.has_policy)
        state->undone_policy = event->policy;
    state->revert = (struct revert){0};
}

/*
 * Changes on trial pile up, and go back together to what was last confirmed. A plain change settles
 * the one thing that it sets.
 */
void state_apply(struct state *state, const struct event *event)
{
    struct revert *revert = &state->revert;
    bool on_trial = event->deadline_ms != 0;

    switch (event->kind) {
    case EVENT_STATUS:
        if (!revert->has_status)
            revert->active = state->active;
        revert->has_status = on_trial;
        state->active = event->active;
        break;
    case EVENT_SERVING:
        if (!revert->has_serving)
            revert->serving = state->serving;
        revert->has_serving = on_trial;
        state->serving = event->serving;
        break;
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
}

struct list_choice state_list(const struct state *state, const struct policy *policy)
{
    return list_choose(policy, &state->serving);
}

uint32_t state_word(const struct state *state, const struct policy *policy,
                    const struct numbering *numbering)
{
    return state->active ? numbering_list(numbering, state_list(state, policy)) : LIST_INACTIVE;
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
