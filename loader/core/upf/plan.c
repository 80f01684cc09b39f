#include "loader/core/upf/plan.h"

#include <string.h>

void plan_free(struct plan *plan)
{
    interner_free(&plan->ids);
    interner_free(&plan->routes);
    memory_release(&plan->claims);
}

/* Inside a pool, all that overlaps is lost. Outside, a longer prefix may lie in another's. */
static void take_from(struct plan *plan, const struct holder *holder, const struct prefix *taken,
                      bool in_pool)
{
    if (!plan->finds_losers)
        return;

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

static int stake(struct plan *plan, uint32_t *claim, size_t change, const struct prefix *prefix,
                 struct error *error)
{
    if (*claim && *claim != change + 1)
        return fail(error, EINVAL, "%s is also given to session \"%s\"", prefix_format(prefix).text,
                    plan->changes->at[*claim - 1]->id);
    *claim = (uint32_t)change + 1;
    return 0;
}

static int plan_route(struct plan *plan, size_t change, const struct prefix *prefix,
                      struct error *error)
{
    const struct addresses *addresses = &plan->sessions->addresses;
    const struct holder *holder = addresses_route_holder(addresses, prefix);
    const struct pool *pool = pools_touch(addresses->policy, prefix);
    bool is_new;
    uint32_t number = intern(&plan->routes, prefix, sizeof(*prefix), &is_new);

    if (pool && !holder)
        return fail(error, EINVAL, "route %s holds the whole pool %s", prefix_format(prefix).text,
                    prefix_format(&pool->prefix).text);
    TRY(stake(plan, &plan->routes.items.at[number].value, change, prefix, error));
    if (holder)
        take_from(plan, holder, prefix, false);
    else if (is_new && !plan->has_capacity &&
             addresses->routes.count + plan->sessions->reserved_routes + ++plan->new_routes >
                 addresses->policy->upf.max_routes)
        return fail(error, EDQUOT,
                    "the table of routes outside the pools is full at %u (raise \"max_routes\")",
                    addresses->policy->upf.max_routes);
    return 0;
}

static int plan_prefix(struct plan *plan, size_t change, const struct prefix *prefix, bool is_route,
                       struct error *error)
{
    const struct addresses *addresses = &plan->sessions->addresses;
    const struct holder *last = NULL;
    uint64_t count = prefix_run(prefix).count;
    uint32_t first;

    /* After a reload, an address may have been left outside the pools. */
    if (!pools_find(addresses->policy, prefix, &first))
        return is_route || plan->has_capacity || addresses_route_holder(addresses, prefix)
                   ? plan_route(plan, change, prefix, error)
                   : fail(error, EINVAL, "%s is in no pool (other prefixes go under \"routes\")",
                          prefix_format(prefix).text);
    if (count > ROUTE_MAX_IN_POOL)
        return fail(error, EINVAL, "route %s is past the limit of %d addresses or /64s of a pool",
                    prefix_format(prefix).text, ROUTE_MAX_IN_POOL);
    for (uint64_t index = first; index < first + count; index++) {
        const struct holder *holder = addresses->holders[index];

        if (plan->claims)
            TRY(stake(plan, &plan->claims[index], change, prefix, error));
        if (holder && holder != last)
            take_from(plan, holder, prefix, true);
        last = holder;
    }
    return 0;
}

void plan_start(struct plan *plan, const struct sessions *sessions, session_list *changes)
{
    *plan = (struct plan){.sessions = sessions, .changes = changes, .given = changes->count};
    if (plan->given > 1)
        plan->claims =
            memory_zeroed(sessions->addresses.policy->upf.addresses, sizeof(*plan->claims));
}

int plan_check(struct plan *plan, size_t change, struct error *error)
{
    const struct upf_session *session = plan->changes->at[change];

    for (size_t i = 0; i < session->count; i++)
        TRY(plan_prefix(plan, change, &session->prefixes[i], i >= session->addresses, error));
    return 0;
}

static int number_ids(const session_list *changes, struct interner *ids, size_t *fault,
                      struct error *error)
{
    for (*fault = 0; *fault < changes->count; ++*fault) {
        const char *id = changes->at[*fault]->id;

        if (intern(ids, id, strlen(id), NULL) != *fault)
            return fail(error, EINVAL, "repeated id \"%s\"", id);
    }
    return 0;
}

int plan_check_ids(const session_list *changes, size_t *fault, struct error *error)
{
    CLEANUP(interner_free) struct interner ids = {0};

    return number_ids(changes, &ids, fault, error);
}

int sessions_plan(const struct sessions *sessions, session_list *changes,
                  struct change_cause *cause, size_t *fault, struct error *error)
{
    CLEANUP(plan_free) struct plan plan;

    plan_start(&plan, sessions, changes);
    plan.finds_losers = true;
    plan.has_capacity = cause->origin == FROM_BULK || cause->origin == FROM_UNDO;
    cause->given = plan.given;
    TRY(number_ids(changes, &plan.ids, fault, error));
    for (*fault = 0; *fault < plan.given; ++*fault)
        TRY(plan_check(&plan, *fault, error));
    return 0;
}

/* Takes from the session what the winner would lose to it: `rest` is what that would keep. */
static void give_way(struct upf_session *session, const struct upf_session *winner,
                     const struct upf_session *rest)
{
    for (const struct prefix *other = winner->prefixes; other < winner->prefixes + winner->count;
         other++)
        for (size_t i = session_has_prefix(rest, other) ? 0 : session->count; i--;)
            if (prefix_overlaps(&session->prefixes[i], other))
                session_lose_prefix(session, i);
}

int sessions_plan_older(const struct sessions *sessions, session_list *changes,
                        struct change_cause *cause, holder_test *keeps, void *context,
                        struct error *error)
{
    struct upf_session *session = changes->at[0];
    uint8_t count = session->count;
    size_t fault;

    TRY(sessions_plan(sessions, changes, cause, &fault, error));
    for (size_t i = 1; i < changes->count; i++) {
        const struct holder *holder = sessions_find(sessions, changes->at[i]->id);

        if (keeps(holder, context))
            give_way(session, holder->session, changes->at[i]);
    }
    if (session->count == count)
        return 0;
    while (changes->count > 1)
        free(changes->at[--changes->count]);
    TRY(sessions_plan(sessions, changes, cause, &fault, error));
    return 1;
}
