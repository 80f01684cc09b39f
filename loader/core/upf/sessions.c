#include "loader/core/upf/sessions.h"

#include <inttypes.h>
#include <string.h>

#include "base/random.h"

#define SLICE 2048
#define LOOK_LATE_MS 1000 /* so old the time of the last look may be */

static void release(void *entry, void *context)
{
    (void)context;
    free(((struct holder *)entry)->session);
    free(((struct holder *)entry)->ties);
}

void sessions_init(struct sessions *sessions)
{
    *sessions = (struct sessions){.holders = CACHE_OF(struct holder, .release = release),
                                  .coming_watches = CACHE_OF(struct coming_watch, .limit = 0),
                                  .ties.seed = random_seed(),
                                  .seeds = {random_seed(), random_seed()}};
}

void sessions_free(struct sessions *sessions)
{
    cache_walk_stop(&sessions->walk);
    vec_free(&sessions->watching);
    addresses_free(&sessions->addresses);
    addresses_free(&sessions->other);
    cache_free(&sessions->holders);
    cache_free(&sessions->coming_watches);
    tie_index_free(&sessions->ties);
}

struct holder *sessions_find(const struct sessions *sessions, const char *id)
{
    struct holder_key key = holder_key_of(sessions->seeds, id);

    return cache_find(&sessions->holders, &key);
}

bool sessions_is_off_at(const struct sessions *sessions, const struct prefix *address)
{
    const struct holder *holder =
        sessions->active ? addresses_holder(&sessions->addresses, address) : NULL;

    return holder && holder->session->settings.active &&
           holder->session->settings.access == ACCESS_3GPP && !holder->session->settings.emergency;
}

void sessions_of_subscriber(const struct sessions *sessions, const char *subscriber,
                            holder_list *holders)
{
    for (unsigned number = 0; number < SUBSCRIBER_MAX_SESSIONS; number++) {
        AUTO_FREE char *id = text_format("%s/%u", subscriber, number);
        struct holder *holder = sessions_find(sessions, id);

        if (holder)
            vec_push(holders, holder);
    }
}

void sessions_of_same_device(const struct sessions *sessions, struct holder *holder,
                             holder_list *holders)
{
    AUTO_FREE char *subscriber = text_copy(holder->session->id);
    char *slash = strrchr(subscriber, '/');

    if (slash) {
        *slash = '\0';
        sessions_of_subscriber(sessions, subscriber, holders);
    }
    vec_each (listed, holders)
        if (*listed == holder)
            return;
    holders->count = 0;
    vec_push(holders, holder);
}

void sessions_note(const struct sessions *sessions, const struct holder *holder)
{
    if (sessions->on_note)
        sessions->on_note(holder, sessions->context);
}

/* A recovered session most likely gives way to the one that it stood for, whose calls go on. */
static void tell_losses(const struct sessions *sessions, const struct upf_session *change)
{
    const struct holder *holder =
        session_is_recovered(change) ? NULL : sessions_find(sessions, change->id);

    for (size_t i = 0; holder && i < holder->session->count; i++)
        if (!session_has_prefix(change, &holder->session->prefixes[i]))
            sessions->on_lost(&holder->session->prefixes[i], sessions->lost_context);
}

void settings_take(struct session_settings *to, const struct session_settings *from,
                   unsigned fields)
{
    if (fields & SETS_STATUS) {
        to->active = from->active;
        to->unsure = from->unsure;
    }
    if (fields & SETS_SERVING)
        to->serving = from->serving;
}

static void note_newer(const struct sessions *sessions, const struct upf_session *session,
                       const struct change_cause *cause)
{
    vec_each (newer, &sessions->watching) {
        struct session_ids *ids = &(*newer)->ids;

        if (*newer == cause->since || !cause->fields)
            return;
        if ((*newer)->yields_to_users && cause->origin == FROM_USER) {
            cache_remove(&ids->all, session_ids_find(ids, session->id));
            continue;
        }

        struct session_id *entry = session_ids_add(ids, session->id);

        entry->fields |= cause->fields;
        settings_take(&entry->settings, &session->settings, cause->fields);
    }
}

static void announce(const struct sessions *sessions, const session_list *changes,
                     const struct change_cause *cause)
{
    if (sessions->on_change)
        sessions->on_change(changes, cause, sessions->context);
    for (size_t i = 0; i < cause->given; i++)
        note_newer(sessions, changes->at[i], cause);
    for (size_t i = 0; sessions->on_lost && sessions->holders.count && i < changes->count; i++)
        if (!cause->renamed || strcmp(cause->renamed, changes->at[i]->id) != 0)
            tell_losses(sessions, changes->at[i]);
}

static bool share_a_prefix(const struct upf_session *a, const struct upf_session *b)
{
    for (size_t i = 0; i < a->count; i++)
        if (session_has_prefix(b, &a->prefixes[i]))
            return true;
    return false;
}

/* With none of its addresses left, the id is another session's. */
static void start_anew(struct sessions *sessions, struct holder *holder,
                       const struct change_cause *cause)
{
    ties_drop(&sessions->ties, holder);
    holder->serial = 0;
    holder->giver = cause->giver                                               ? cause->giver
                    : cause->origin == FROM_USER || cause->origin == FROM_BULK ? GIVER_USER
                                                                               : GIVER_UNKNOWN;
}

static void await_watch(struct sessions *sessions, struct holder *holder,
                        const struct upf_session *before, const struct change_cause *cause)
{
    if (!holder->session->settings.unsure || !holder->session->count) {
        holder->is_watched = false;
        cache_remove(&sessions->coming_watches,
                     cache_find(&sessions->coming_watches, &holder->key));
    } else if (cause->reported_ms || !before || !before->settings.unsure) {
        struct coming_watch *watch = cache_get(&sessions->coming_watches, &holder->key, 0, NULL);

        holder->is_watched = false;
        watch->due_ms =
            (cause->reported_ms ? cause->reported_ms : sessions->now_ms + LOOK_LATE_MS) +
            UNSURE_GRACE_MS;
    }
}

/* New addresses come first, so one that passes between two sessions is never without a state. */
void sessions_apply(struct sessions *sessions, session_list *changes,
                    const struct change_cause *cause)
{
    AUTO_FREE struct holder **holders = memory_zeroed(changes->count, sizeof(struct holder *));
    struct addresses *sides[] = {&sessions->addresses, &sessions->other};

    announce(sessions, changes, cause);
    for (size_t i = 0; i < changes->count; i++) {
        struct upf_session *change = changes->at[i];
        struct holder_key key = holder_key_of(sessions->seeds, change->id);

        holders[i] = cache_find(&sessions->holders, &key);
        if (!holders[i])
            holders[i] = cache_get(&sessions->holders, &key, 0, NULL);
        changes->at[i] = holders[i]->session;
        holders[i]->session = change;
        if (!changes->at[i] || !share_a_prefix(change, changes->at[i]))
            start_anew(sessions, holders[i], cause);
        await_watch(sessions, holders[i], changes->at[i],
                    i < cause->given ? cause : &(struct change_cause){0});
        sessions->unsure += change->count && change->settings.unsure;
        sessions->has_had_active |= change->settings.active;
        sessions->active += change->count && change->settings.active;
        sessions->recovered += change->count && session_is_recovered(change);
        for (size_t side = 0; side < COUNT_OF(sides); side++)
            if (sides[side]->tables)
                addresses_claim(sides[side], holders[i]);
    }
    for (size_t i = 0; i < changes->count; i++) {
        const struct upf_session *before = changes->at[i];

        sessions->active -= before && before->settings.active;
        sessions->unsure -= before && before->settings.unsure;
        sessions->recovered -= before && session_is_recovered(before);
        for (size_t side = 0; before && side < COUNT_OF(sides); side++)
            if (sides[side]->tables)
                addresses_release(sides[side], holders[i], before, cause->lingers);
        if (!holders[i]->session->count)
            cache_remove(&sessions->holders, holders[i]);
    }
    session_list_free(changes);
}

void sessions_reset(struct sessions *sessions, const holder_list *holders,
                    const struct session_settings *settings, const struct change_cause *cause,
                    session_list *changes)
{
    struct session_form form;

    vec_each (holder, holders) {
        const struct session_settings *before = &(*holder)->session->settings;

        session_unpack((*holder)->session, &form);
        settings_take(&form.settings, settings, cause->fields);
        if (form.settings.active != before->active || form.settings.unsure != before->unsure ||
            !network_same(&form.settings.serving, &before->serving))
            vec_push(changes, session_pack(&form));
        else
            note_newer(sessions, (*holder)->session, cause);
    }
}

void sessions_watch(struct sessions *sessions, struct newer_changes *newer)
{
    session_ids_init(&newer->ids);
    vec_push(&sessions->watching, newer);
}

void sessions_unwatch(struct sessions *sessions, const struct newer_changes *newer)
{
    size_t kept = 0;

    vec_each (each, &sessions->watching)
        if (*each != newer)
            sessions->watching.at[kept++] = *each;
    sessions->watching.count = kept;
}

void sessions_prepare(struct sessions *sessions, const struct ruleset *ruleset)
{
    sessions->other.held = sessions->addresses.held;
    sessions->other.held_serving = sessions->addresses.held_serving;
    addresses_attach(&sessions->other, ruleset);
    cache_walk_start(&sessions->walk, &sessions->holders);
}

/* Returns whether the walk has more. */
static bool walk_slice(struct sessions *sessions,
                       void (*visit)(struct addresses *, struct holder *))
{
    for (size_t i = 0; i < SLICE; i++) {
        struct holder *holder = cache_walk_next(&sessions->walk);

        if (!holder) {
            cache_walk_stop(&sessions->walk);
            return false;
        }
        visit(&sessions->other, holder);
    }
    return true;
}

int sessions_copy_slice(struct sessions *sessions, struct error *error)
{
    const struct addresses *coming = &sessions->other;
    const struct policy *policy = coming->policy;

    if (walk_slice(sessions, addresses_claim))
        return 1;
    if (!coming->unplaced || coming->routes.count < policy->upf.max_routes)
        return 0;
    return fail(error, EINVAL,
                "%s:1: the sessions have %" PRIu64
                " prefixes outside these pools, and \"max_routes\" is %u",
                policy->path, coming->routes.count + coming->unplaced, policy->upf.max_routes);
}

void sessions_install(struct sessions *sessions)
{
    struct addresses leaving = sessions->addresses;

    sessions->addresses = sessions->other;
    sessions->other = leaving;
}

/* The drops that the old tables counted go to their sessions. */
bool sessions_retire_slice(struct sessions *sessions)
{
    struct addresses *leaving = &sessions->other;

    if (leaving->tables && leaving->tables->pools.drops && !sessions->walk.cache)
        cache_walk_start(&sessions->walk, &sessions->holders);
    if (walk_slice(sessions, addresses_fold))
        return true;
    leaving->tables = NULL;
    for (size_t i = 0; i < SLICE; i++)
        cache_remove(&leaving->routes, cache_oldest(&leaving->routes));
    if (leaving->routes.count)
        return true;
    addresses_free(leaving);
    return false;
}
