#include "loader/core/ue/gateway.h"

void gateway_restore(struct gateway *gateway, const struct state *state)
{
    gateway->state = *state;
    gateway->wanted = state->learned_config;
}

void gateway_free(struct gateway *gateway)
{
    vec_free(&gateway->staged);
}

void gateway_enforce(struct gateway *gateway, const struct rulesets *rulesets)
{
    const struct policy *policy = rulesets->current.policy;

    if (policy && !gateway->is_held)
        state_follow_auto(&gateway->state, policy);
    rulesets_each (ruleset, rulesets)
        for (enum word_number word = 0; word < WORD_COUNT; word++)
            block_set_word(
                ruleset->block, word,
                state_word(&gateway->state, ruleset->policy, &ruleset->tables->numbering, word));
}

/* Of the modem's and the network's events only the last of each kind is kept, to bound a flood. */
static void stage(struct gateway *gateway, const struct event *event)
{
    size_t kept = 0;

    vec_each (earlier, &gateway->staged)
        if (earlier->origin == ORIGIN_USER || event->origin == ORIGIN_USER ||
            earlier->kind != event->kind || earlier->modem != event->modem)
            gateway->staged.at[kept++] = *earlier;
    gateway->staged.count = kept;
    vec_push(&gateway->staged, *event);
}

bool gateway_take(struct gateway *gateway, const struct rulesets *rulesets,
                  const struct event *event)
{
    if (event->kind == EVENT_LEARNED_CONFIG) {
        bool is_new = !learned_config_same(&gateway->wanted, event->learned_config);

        gateway->wanted = *event->learned_config;
        return is_new;
    }
    /* A later event is enforced now, and once more after the trial, so that it stands. */
    if (event->deadline_ms || (gateway->staged.count && event->kind != EVENT_DEADLINE))
        stage(gateway, event);
    gateway->trials += event->deadline_ms != 0;
    if (event->deadline_ms)
        return true;
    if (!state_apply(&gateway->state, event))
        return gateway->staged.count;
    gateway_enforce(gateway, rulesets);
    return true;
}

void gateway_foresee(const struct gateway *gateway, struct state *state)
{
    *state = gateway->state;
    vec_each (event, &gateway->staged)
        state_apply(state, event);
}

void gateway_end_staging(struct gateway *gateway, const struct rulesets *rulesets, bool are_stored)
{
    if (are_stored)
        gateway_foresee(gateway, &gateway->state);
    gateway->staged.count = 0;
    gateway_enforce(gateway, rulesets);
}

/* Each session names its own servers, so they add up, until the set is full. */
static void join(struct server_set *known, const struct server_set *heard)
{
    for (size_t i = 0; i < heard->count; i++) {
        server_set_add(known, &heard->at[i]);
        if (!server_set_has(known, &heard->at[i])) {
            *known = *heard;
            return;
        }
    }
}

void learned_config_hear(struct learned_config *config, const struct heard_servers *heard)
{
    join(&config->heard.pcscf, &heard->pcscf);
    join(&config->heard.dns, &heard->dns);
}

/* `count` if it is not there. */
static size_t place_in(const struct recent_set *set, const struct prefix *prefix)
{
    size_t at = 0;

    while (at < set->count && !prefix_same(&set->at[at], prefix))
        at++;
    return at;
}

static void remove_at(struct recent_set *set, size_t at)
{
    if (at == set->count)
        return;
    memmove(&set->at[at], &set->at[at + 1], (--set->count - at) * sizeof(*set->at));
    set->at[set->count] = (struct prefix){0};
}

/*
 * A message that is repeated must change nothing, since each change costs a reload. So only its
 * first few count, they keep their places, and room is made among those that it does not name.
 */
static void take_offers(struct recent_set *known, const struct offers *offers)
{
    struct recent_set named = {0};

    vec_each (prefix, &offers->named)
        if (named.count < LEARNED_MAX_RECENT && place_in(&named, prefix) == named.count)
            named.at[named.count++] = *prefix;
    vec_each (prefix, &offers->withdrawn)
        if (place_in(&named, prefix) == named.count)
            remove_at(known, place_in(known, prefix));
    for (size_t i = 0; i < named.count; i++) {
        if (place_in(known, &named.at[i]) < known->count)
            continue;
        for (size_t old = 0; known->count == LEARNED_MAX_RECENT; old++)
            if (place_in(&named, &known->at[old]) == named.count)
                remove_at(known, old);
        known->at[known->count++] = named.at[i];
    }
}

void learned_config_discover(struct learned_config *config, const struct discovery *discovery)
{
    take_offers(&config->heard.link.nat64, &discovery->nat64);
    take_offers(&config->heard.link.dns, &discovery->dns);
}
