/* Checks changes of sessions, and finds whose addresses they take. */
#include <string.h>

#include "base/intern.h"
#include "loader/core/upf/sessions.h"

struct plan {
    const struct sessions *sessions;
    const struct policy *policy;
    session_list *changes;
    size_t given;        /* the changes after these are the losers' */
    struct interner ids; /* numbered as the changes */
    uint32_t *claims;    /* 1 plus the change that claims each pool address; NULL for one change */
    struct interner routes; /* the same, as values */
    size_t new_routes;
    struct error *error;
};

static void plan_free(struct plan *plan)
{
    interner_free(&plan->ids);
    interner_free(&plan->routes);
    free(plan->claims);
}

/* Inside a pool, all that overlaps is lost. Outside, a longer prefix may lie in another's. */
static void take_from(struct plan *plan, const struct holder *holder, const struct prefix *taken,
                      bool in_pool)
{
    bool is_new;
    uint32_t number = intern(&plan->ids, holder->session->id, strlen(holder->session->id), &is_new);
    struct session_form form;

    if (number < plan->given)
        return;
    if (is_new) {
        session_unpack(holder->session, &form);
        vec_push(plan->changes, session_pack(&form));
    }

    struct upf_session *loser = plan->changes->at[number];

    for (size_t i = loser->count; i--;)
        if ((in_pool ? prefix_overlaps : prefix_same)(&loser->prefixes[i], taken))
            session_lose_prefix(loser, i);
}

static int stake(struct plan *plan, uint32_t *claim, size_t change, const struct prefix *prefix)
{
    if (*claim && *claim != change + 1)
        return fail(plan->error, EINVAL, "%s is also given to session \"%s\"",
                    prefix_format(prefix).text, plan->changes->at[*claim - 1]->id);
    *claim = (uint32_t)change + 1;
    return 0;
}

static int plan_route(struct plan *plan, size_t change, const struct prefix *prefix)
{
    const struct addresses *addresses = &plan->sessions->addresses;
    const struct holder *holder = addresses_route_holder(addresses, prefix);
    const struct pool *pool = pools_touch(plan->policy, prefix);
    bool is_new;
    uint32_t number = intern(&plan->routes, prefix, sizeof(*prefix), &is_new);

    if (pool && !holder)
        return fail(plan->error, EINVAL, "route %s holds the whole pool %s",
                    prefix_format(prefix).text, prefix_format(&pool->prefix).text);
    TRY(stake(plan, &plan->routes.items.at[number].value, change, prefix));
    if (holder)
        take_from(plan, holder, prefix, false);
    else if (is_new && addresses->routes.count + ++plan->new_routes > plan->policy->upf.max_routes)
        return fail(plan->error, EDQUOT,
                    "the table of routes outside the pools is full at %u (raise \"max_routes\")",
                    plan->policy->upf.max_routes);
    return 0;
}

static int plan_prefix(struct plan *plan, size_t change, const struct prefix *prefix, bool is_route)
{
    const struct addresses *addresses = &plan->sessions->addresses;
    const struct holder *last = NULL;
    uint64_t count = prefix_run(prefix).count;
    uint32_t first;

    /* After a reload, an address may have been left outside the pools. */
    if (!pools_find(plan->policy, prefix, &first))
        return is_route || addresses_route_holder(addresses, prefix)
                   ? plan_route(plan, change, prefix)
                   : fail(plan->error, EINVAL,
                          "%s is in no pool (other prefixes go under \"routes\")",
                          prefix_format(prefix).text);
    if (count > ROUTE_MAX_IN_POOL)
        return fail(plan->error, EINVAL,
                    "route %s is past the limit of %d addresses or /64s of a pool",
                    prefix_format(prefix).text, ROUTE_MAX_IN_POOL);
    for (uint64_t index = first; index < first + count; index++) {
        const struct holder *holder = addresses->holders[index];

        if (plan->claims)
            TRY(stake(plan, &plan->claims[index], change, prefix));
        if (holder && holder != last)
            take_from(plan, holder, prefix, true);
        last = holder;
    }
    return 0;
}

int sessions_plan(const struct sessions *sessions, session_list *changes, size_t *fault,
                  struct error *error)
{
    CLEANUP(plan_free)
    struct plan plan = {.sessions = sessions,
                        .policy = sessions->addresses.policy,
                        .changes = changes,
                        .given = changes->count,
                        .error = error};

    if (plan.given > 1)
        plan.claims = memory_zeroed(plan.policy->upf.addresses, sizeof(*plan.claims));
    for (*fault = 0; *fault < plan.given; ++*fault) {
        const char *id = changes->at[*fault]->id;

        if (intern(&plan.ids, id, strlen(id), NULL) != *fault)
            return fail(error, EINVAL, "repeated id \"%s\"", id);
    }
    for (*fault = 0; *fault < plan.given; ++*fault) {
        const struct upf_session *change = changes->at[*fault];

        for (size_t i = 0; i < change->count; i++)
            TRY(plan_prefix(&plan, *fault, &change->prefixes[i], i >= change->addresses));
    }
    return 0;
}
