#include "loader/core/ue/state.h"

#include <string.h>

const char *const origin_names[] = {"nobody", "user", "modem", "signalling", "auto", NULL};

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
    state->status =
        (struct status){event->active, event->origin,
                        is_users && !event->active ? event->causes : state->status.overridden};
    if (is_users && event->active)
        state->status.overridden = (struct causes){0};
    state->dissent = ORIGIN_NOBODY;
    return true;
}

void serving_set_all(struct serving *serving, struct whereabouts whereabouts)
{
    for (size_t i = 0; i < COUNT_OF(serving->of); i++)
        serving->of[i] = whereabouts;
}

static bool serving_same(const struct serving *a, const struct serving *b)
{
    for (size_t i = 0; i < COUNT_OF(a->of); i++)
        if (a->of[i].is_fresh != b->of[i].is_fresh || a->of[i].roaming != b->of[i].roaming ||
            !network_same(&a->of[i].network, &b->of[i].network))
            return false;
    return true;
}

/* Signalling that names the network which a modem is in does not undo what that modem knows of it.
 */
static bool set_serving(struct state *state, const struct event *event)
{
    struct revert *revert = &state->revert;
    struct serving next = state->serving;

    for (unsigned i = 0; i < COUNT_OF(next.of); i++) {
        struct whereabouts *one = &next.of[i];

        if (event->origin == ORIGIN_MODEM ? i != event->modem
                                          : event->origin == ORIGIN_SIGNALLING && one->is_fresh &&
                                                network_same(&one->network, &event->serving))
            continue;
        if (event->is_unreadable)
            one->is_fresh = false;
        else
            *one = (struct whereabouts){event->serving, event->roaming, true};
    }
    if (event->origin != ORIGIN_USER && !event->deadline_ms && serving_same(&next, &state->serving))
        return false;
    if (!revert->has_serving)
        revert->serving = state->serving;
    revert->has_serving = event->deadline_ms != 0;
    state->serving = next;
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
        if (!set_serving(state, event))
            return false;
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
    case EVENT_LIMIT:
        if (state->limit_reached == event->limit_reached)
            return false;
        state->limit_reached = event->limit_reached;
        break;
    case EVENT_DEADLINE:
        undo(state, event);
        break;
    }
    if (on_trial)
        revert->deadline_ms = event->deadline_ms;
    return true;
}

const struct network *state_network(const struct state *state, const struct policy *policy)
{
    return &state->serving.of[policy ? policy_first_modem(policy) : 0].network;
}

static bool is_lost(const struct state *state, const struct policy *policy, unsigned modem)
{
    return policy->modems.kind != MODEM_NONE && !state->serving.of[modem].is_fresh;
}

bool state_is_lost(const struct state *state, const struct policy *policy)
{
    modems_each (modem, policy)
        if (is_lost(state, policy, modem))
            return true;
    return false;
}

static struct list_choice list_of_modem(const struct state *state, const struct policy *policy,
                                        unsigned modem)
{
    const struct whereabouts *whereabouts = &state->serving.of[modem];

    return is_lost(state, policy, modem)
               ? (struct list_choice){.kind = LIST_UNCERTAIN}
               : list_choose_for_modem(policy, modem, &whereabouts->network, whereabouts->roaming);
}

struct list_choice state_list_of(const struct state *state, const struct policy *policy,
                                 enum word_number word)
{
    if (word != WORD_COMMON)
        return list_of_modem(state, policy, word - WORD_FIRST_MODEM);

    struct list_choice first = list_of_modem(state, policy, policy_first_modem(policy));

    modems_each (modem, policy)
        if (!list_choice_same(first, list_of_modem(state, policy, modem)))
            return (struct list_choice){.kind = LIST_UNCERTAIN};
    return first;
}

/* Two bits of the cause of roaming. The second says that its networks are only the last known. */
#define IS_CAUSE 1U
#define IS_UNSURE 2U

/* A network that the modem has not named yet may be abroad. */
static bool is_dear(const struct state *state, const struct policy *policy, unsigned modem)
{
    struct list_choice list = list_of_modem(state, policy, modem);

    vec_each (pattern, &policy->automatic.free_networks)
        if (list.kind == LIST_VISITED &&
            network_matches(pattern, &state->serving.of[modem].network))
            return false;
    return list.kind == LIST_VISITED || list.kind == LIST_UNCERTAIN;
}

struct causes state_causes(const struct state *state, const struct policy *policy)
{
    struct causes causes = {.limit = policy->automatic.limit ? state->limit_reached : 0};

    modems_each (modem, policy) {
        const char *network = state->serving.of[modem].network.text;

        if (policy->automatic.when_roaming && is_dear(state, policy, modem))
            causes.roaming =
                (causes.roaming * 31 + (uint32_t)text_fingerprint(network, strlen(network))) |
                IS_CAUSE | IS_UNSURE;
    }
    if (!state_is_lost(state, policy))
        causes.roaming &= ~IS_UNSURE;
    return causes;
}

/* It ends only an "off" of its own. An override for a known network rests while the network is not
 * known. */
void state_follow_auto(struct state *state, const struct policy *policy)
{
    struct causes causes = state_causes(state, policy);
    struct status *status = &state->status;

    if ((status->overridden.roaming | IS_UNSURE) != (causes.roaming | IS_UNSURE))
        status->overridden.roaming = 0;
    if (!(causes.roaming & IS_UNSURE))
        status->overridden.roaming &= ~IS_UNSURE;
    if (status->overridden.limit != causes.limit)
        status->overridden.limit = 0;

    bool wants_off =
        causes.roaming != status->overridden.roaming || causes.limit != status->overridden.limit;

    if (wants_off != status->active && (wants_off || status->set_by == ORIGIN_AUTO))
        *status = (struct status){wants_off, ORIGIN_AUTO, status->overridden};
}

uint32_t state_word(const struct state *state, const struct policy *policy,
                    const struct numbering *numbering, enum word_number word)
{
    return state->status.active ? numbering_list(numbering, state_list_of(state, policy, word))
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
