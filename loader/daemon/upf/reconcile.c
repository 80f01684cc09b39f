#include "loader/daemon/upf/reconcile.h"

#include <string.h>

#include "loader/daemon/upf/pdu_info.h"

struct given_address {
    struct prefix key;
};

struct comparison *comparison_begin(struct sessions *sessions, uint16_t giver)
{
    struct comparison *comparison = memory_zeroed(1, sizeof(*comparison));

    bulk_begin(&comparison->bulk, sessions, FROM_BULK);
    comparison->bulk.giver = giver;
    session_ids_init(&comparison->seen);
    comparison->addresses = CACHE_OF(struct given_address, .limit = 0);
    return comparison;
}

static bool has_changed(const struct comparison *comparison, const char *id)
{
    return session_ids_find(&comparison->bulk.newer.ids, id);
}

/* Empties the address unless the session may have it. Returns whether it is in a pool. */
static bool claim(struct comparison *comparison, const struct holder *own, struct prefix *address)
{
    const struct addresses *addresses = &comparison->bulk.sessions->addresses;
    uint32_t index;
    bool is_free = false;

    if (!address->length)
        return false;

    /* A reload may have left a session's address outside the pools. */
    bool is_placed = pools_find(addresses->policy, address, &index) ||
                     (own && session_has_prefix(own->session, address));
    const struct holder *holder = is_placed ? addresses_holder(addresses, address) : NULL;

    if (is_placed && !(holder && has_changed(comparison, holder->session->id)))
        cache_get(&comparison->addresses, address, 0, &is_free);
    if (!is_free)
        *address = (struct prefix){.length = 0};
    return is_placed;
}

/* An address in common, and none in dispute: a tap may have heard of only one family. */
static bool is_same_session(const struct session_form *a, const struct session_form *b)
{
    bool has_ipv4 = a->ipv4.length && b->ipv4.length;
    bool has_ipv6 = a->ipv6.length && b->ipv6.length;

    return (has_ipv4 || has_ipv6) && (!has_ipv4 || prefix_same(&a->ipv4, &b->ipv4)) &&
           (!has_ipv6 || prefix_same(&a->ipv6, &b->ipv6));
}

/* The SMF lists no status, and a recovered session has all but the id. */
static void inherit(const struct sessions *sessions, struct session_form *form)
{
    const struct holder *holder =
        addresses_holder(&sessions->addresses, form->ipv4.length ? &form->ipv4 : &form->ipv6);

    if (holder && session_is_recovered(holder->session))
        form->settings = holder->session->settings;
}

static void mark_listed(const struct comparison *comparison, struct holder *holder)
{
    if (holder->giver == GIVER_USER || holder->giver == comparison->bulk.giver)
        return;
    holder->giver = comparison->bulk.giver;
    sessions_note(comparison->bulk.sessions, holder);
}

/* Whether a tap or a user gave the session, and named no other subscriber than the id does. */
static bool may_be_of(const struct holder *holder, const char *id)
{
    const char *own = holder->session->id;
    AUTO_FREE char *heard = holder->ties && holder->ties->facts.imsi[0]
                                ? text_format("imsi-%s/", holder->ties->facts.imsi)
                                : NULL;

    if (heard)
        return text_starts_with(id, heard);
    return !pdu_info_could_list(own) ||
           (holder->giver == GIVER_USER && strncmp(own, id, strcspn(id, "/") + 1) == 0);
}

/*
 * The holder that has the listed session under another id, or NULL. A tap may know no IMSI or
 * number, a move between EPS and 5GS changes the number, and a user chooses ids freely.
 */
static struct holder *find_stand_in(const struct sessions *sessions,
                                    const struct upf_session *listed)
{

    for (size_t i = 0; i < listed->addresses; i++) {
        struct holder *holder = addresses_holder(&sessions->addresses, &listed->prefixes[i]);

        if (!holder || strcmp(holder->session->id, listed->id) == 0 ||
            session_is_recovered(holder->session))
            continue;
        if (may_be_of(holder, listed->id))
            return holder;
    }
    return NULL;
}

/* Returns whether the id is to have a session. */
static bool take(struct comparison *comparison, const struct upf_session *listed)
{
    struct holder *holder = sessions_find(comparison->bulk.sessions, listed->id);
    struct holder *stand_in = find_stand_in(comparison->bulk.sessions, listed);
    struct session_form form;
    struct session_form stored;

    if (stand_in) {
        session_ids_add(&comparison->seen, stand_in->session->id)->fields = SETS_ALL;
        if (!has_changed(comparison, stand_in->session->id))
            mark_listed(comparison, stand_in);
        return false;
    }
    if (has_changed(comparison, listed->id))
        return true;
    session_unpack(listed, &form);

    bool has_ipv4 = claim(comparison, holder, &form.ipv4);
    bool has_ipv6 = claim(comparison, holder, &form.ipv6);

    comparison->misplaced += !has_ipv4 && !has_ipv6;
    if (!form.ipv4.length && !form.ipv6.length)
        return false;
    if (holder)
        session_unpack(holder->session, &stored);
    if (holder && is_same_session(&stored, &form))
        mark_listed(comparison, holder);
    if (!holder || !is_same_session(&stored, &form)) {
        inherit(comparison->bulk.sessions, &form);
        vec_push(&comparison->bulk.changes, session_pack(&form));
    } else if (stored.ipv4.length != form.ipv4.length || stored.ipv6.length != form.ipv6.length) {
        stored.ipv4 = form.ipv4;
        stored.ipv6 = form.ipv6;
        vec_push(&comparison->bulk.changes, session_pack(&stored));
    }
    return true;
}

static void take_last_listed(struct comparison *comparison)
{
    AUTO_FREE struct upf_session *listed = comparison->listed.at[--comparison->listed.count];

    if (session_ids_find(&comparison->seen, listed->id))
        return;

    bool is_taken = take(comparison, listed);

    session_ids_add(&comparison->seen, listed->id)->fields = is_taken ? SETS_ALL : 0;
}

static void end_if_unlisted(struct comparison *comparison, const char *id)
{
    const struct session_id *seen = session_ids_find(&comparison->seen, id);

    if (!(seen && seen->fields) && !has_changed(comparison, id))
        vec_push(&comparison->bulk.changes, session_ended(id));
}

bool comparison_slice(struct comparison *comparison)
{
    if (!comparison->walk.cache)
        cache_walk_start(&comparison->walk, &comparison->bulk.sessions->holders);
    for (size_t i = 0; i < BULK_SLICE; i++) {
        if (comparison->listed.count) {
            take_last_listed(comparison);
            continue;
        }

        const struct holder *holder = cache_walk_next(&comparison->walk);

        if (!holder)
            return false;
        if (holder->giver == comparison->bulk.giver)
            end_if_unlisted(comparison, holder->session->id);
    }
    return true;
}

/* Addresses that were given up lose their state, even if no more is applied. */
void comparison_end(struct comparison *comparison)
{
    cache_walk_stop(&comparison->walk);
    comparison->bulk.next = comparison->bulk.changes.count;
    while (bulk_apply_slice(&comparison->bulk))
        continue;
    bulk_end(&comparison->bulk);
}

void comparison_free(void *context)
{
    AUTO_FREE struct comparison *comparison = context;

    bulk_free(&comparison->bulk);
    session_list_free(&comparison->listed);
    cache_free(&comparison->seen.all);
    cache_free(&comparison->addresses);
}
