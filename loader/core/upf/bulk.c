#include "loader/core/upf/bulk.h"

void bulk_begin(struct bulk *bulk, struct sessions *sessions, enum change_origin origin)
{
    *bulk = (struct bulk){
        .sessions = sessions, .origin = origin, .newer.yields_to_users = origin == FROM_UNDO};
    sessions_watch(sessions, &bulk->newer);
}

int bulk_check_slice(struct bulk *bulk, struct error *error)
{
    struct plan *plan = &bulk->plan;

    if (!plan->sessions)
        plan_start(plan, bulk->sessions, &bulk->changes);
    for (size_t i = 0; i < BULK_SLICE && bulk->next < bulk->changes.count; i++, bulk->next++) {
        TRY(plan_check(plan, bulk->next, error));
        bulk->sessions->reserved_routes += plan->new_routes;
        plan->new_routes = 0;
    }
    if (bulk->next < bulk->changes.count)
        return 1;
    bulk->next = 0;
    return 0;
}

static bool is_newer(const struct holder *holder, void *context)
{
    const struct bulk *bulk = context;
    const struct session_id *newer = session_ids_find(&bulk->newer.ids, holder->session->id);

    return newer && newer->fields == SETS_ALL;
}

static void note_lingering(struct bulk *bulk, const session_list *changes)
{
    vec_each (change, changes) {
        const struct holder *holder = sessions_find(bulk->sessions, (*change)->id);

        for (size_t i = 0; holder && i < holder->session->count; i++)
            if (!session_has_prefix(*change, &holder->session->prefixes[i]))
                vec_push(&bulk->lingering, holder->session->prefixes[i]);
    }
}

/* Takes the session over. */
static void apply_one(struct bulk *bulk, struct upf_session *session)
{
    struct sessions *sessions = bulk->sessions;
    const struct session_id *newer = session_ids_find(&bulk->newer.ids, session->id);
    struct change_cause cause = {.origin = bulk->origin,
                                 .fields = bulk->origin == FROM_BULK ? SETS_ALL : 0,
                                 .since = &bulk->newer,
                                 .bulk_size = bulk->changes.count,
                                 .lingers = true,
                                 .giver = bulk->giver};
    CLEANUP(session_list_free) session_list changes = {0};
    size_t routes = sessions->addresses.routes.count;
    struct error ignored;

    vec_push(&changes, session);
    if (newer && newer->fields == SETS_ALL)
        return;
    if (newer)
        settings_take(&session->settings, &newer->settings, newer->fields);
    if (sessions_plan_older(sessions, &changes, &cause, is_newer, bulk, &ignored) < 0) {
        sessions->addresses.unplaced++; /* only if the pools have changed since its check */
        return;
    }
    note_lingering(bulk, &changes);
    sessions_apply(sessions, &changes, &cause);
    for (; routes < sessions->addresses.routes.count && sessions->reserved_routes; routes++)
        sessions->reserved_routes--;
}

bool bulk_apply_slice(struct bulk *bulk)
{
    struct sessions *sessions = bulk->sessions;

    for (size_t i = 0; i < BULK_SLICE; i++) {
        if (bulk->next < bulk->changes.count) {
            apply_one(bulk, bulk->changes.at[bulk->next]);
            bulk->changes.at[bulk->next++] = NULL;
            continue;
        }
        if (!bulk->lingering.count)
            return false;

        const struct prefix *prefix = &bulk->lingering.at[--bulk->lingering.count];

        addresses_vacate(&sessions->addresses, prefix);
        if (sessions->other.tables)
            addresses_vacate(&sessions->other, prefix);
    }
    return true;
}

void bulk_end(struct bulk *bulk)
{
    if (!bulk->sessions)
        return;
    if (bulk->plan.sessions)
        bulk->sessions->reserved_routes = 0;
    sessions_unwatch(bulk->sessions, &bulk->newer);
    bulk->sessions = NULL;
}

void bulk_free(struct bulk *bulk)
{
    cache_free(&bulk->newer.ids.all);
    session_list_free(&bulk->changes);
    plan_free(&bulk->plan);
    vec_free(&bulk->lingering);
}
