/*
 * A gateway's state, and what is on its way into it. An event takes effect at once, by one write to
 * each ruleset. Two things take longer, and hold nothing else up:
 *  - A new learned configuration is only `wanted` until a ruleset is compiled with it.
 *  - A change on trial must be on the disk before it can lock anyone out, so it is first staged.
 */
#pragma once

#include "loader/core/ue/state.h"
#include "loader/proto/discovery.h"
#include "loader/tables/ruleset.h"

struct gateway {
    struct state state;
    struct learned_config wanted;
    bool is_held;             /* `auto` cannot change the status */
    uint64_t trials;          /* how many were ever staged */
    VEC(struct event) staged; /* changes on trial, and the events that came after them */
};

/* Before the first ruleset. */
void gateway_restore(struct gateway *gateway, const struct state *state);
void gateway_free(struct gateway *gateway);

/* Stages an event that is on trial, and enforces any other. Returns whether anything changed. */
bool gateway_take(struct gateway *gateway, const struct rulesets *rulesets,
                  const struct event *event);

/* Follows `auto`, and writes the state's words. */
void gateway_enforce(struct gateway *gateway, const struct rulesets *rulesets);

/* The state as it will be once the staged events are enforced. This is what to store. */
void gateway_foresee(const struct gateway *gateway, struct state *state);

/* Enforces the staged events if they were stored, and else forgets them. */
void gateway_end_staging(struct gateway *gateway, const struct rulesets *rulesets, bool are_stored);

/* Adds the servers that signalling has named to a configuration. */
void learned_config_hear(struct learned_config *config, const struct heard_servers *heard);

/* The same for what the cellular link has said. */
void learned_config_discover(struct learned_config *config, const struct discovery *discovery);
