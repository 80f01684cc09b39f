#include "loader/core/upf/reconcile.h"

#include <string.h>

#include "loader/daemon/upf/pdu_info.h"

struct comparison {
    const struct sessions *sessions;
    const struct interner *before;
    struct interner addresses; /* those that are given away */
    session_list *changes;
    size_t misplaced;
};

/* Each change makes a new allocation, so even one that repeats the content shows. */
static uint32_t version_of(const struct upf_session *session)
{
    const struct session_settings *settings = &session->settings;
    const uint64_t parts[] = {
        (uintptr_t)session,
        settings->active,
        settings->emergency,
        settings->access,
        text_fingerprint(settings->serving.text, strlen(settings->serving.text)),
        text_fingerprint(session->dnn, strlen(session->dnn)),
        text_fingerprint(session->prefixes, session->count * sizeof(struct prefix))};

    return (uint32_t)(text_fingerprint(parts, sizeof(parts)) >> 32);
}

void reconcile_begin(const struct sessions *sessions, struct interner *before)
{
    cache_each (struct holder, holder, &sessions->holders) {
        uint32_t number = intern(before, holder->session->id, strlen(holder->session->id), NULL);

        before->items.at[number].value = version_of(holder->session);
    }
}

/* `holder` is the id's, or NULL. */
static bool has_changed(const struct interner *before, const char *id, const struct holder *holder)
{
    uint32_t number;

    if (!interner_find(before, id, strlen(id), &number))
        return holder != NULL;
    return !holder || before->items.at[number].value != version_of(holder->session);
}

/* Empties the address unless the session may have it. Returns whether it is in a pool. */
static bool claim(struct comparison *comparison, const struct holder *own, struct prefix *address)
{
    const struct addresses *addresses = &comparison->sessions->addresses;
    uint32_t index;
    bool is_free = false;

    if (!address->length)
        return false;

    /* A reload may have left a session's address outside the pools. */
    bool is_placed = pools_find(addresses->policy, address, &index) ||
                     (own && session_has_prefix(own->session, address));
    const struct holder *holder = is_placed ? addresses_holder(addresses, address) : NULL;

    if (is_placed && !(holder && has_changed(comparison->before, holder->session->id, holder)))
        intern(&comparison->addresses, address, sizeof(*address), &is_free);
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

/* Returns whether the id is to have a session. */
static bool take(struct comparison *comparison, const struct upf_session *listed)
{
    const struct holder *holder = sessions_find(comparison->sessions, listed->id);
    struct session_form form;
    struct session_form stored;

    if (has_changed(comparison->before, listed->id, holder))
        return true;
    session_unpack(listed, &form);

    bool has_ipv4 = claim(comparison, holder, &form.ipv4);
    bool has_ipv6 = claim(comparison, holder, &form.ipv6);

    comparison->misplaced += !has_ipv4 && !has_ipv6;
    if (!form.ipv4.length && !form.ipv6.length)
        return false;
    if (holder)
        session_unpack(holder->session, &stored);
    if (!holder || !is_same_session(&stored, &form)) {
        inherit(comparison->sessions, &form);
        vec_push(comparison->changes, session_pack(&form));
    } else if (stored.ipv4.length != form.ipv4.length || stored.ipv6.length != form.ipv6.length) {
        stored.ipv4 = form.ipv4;
        stored.ipv6 = form.ipv6;
        vec_push(comparison->changes, session_pack(&stored));
    }
    return true;
}

size_t reconcile(const struct sessions *sessions, const struct interner *before,
                 const session_list *listed, session_list *changes)
{
    struct comparison comparison = {.sessions = sessions, .before = before, .changes = changes};
    CLEANUP(interner_free) struct interner seen = {0};
    CLEANUP(interner_free) struct interner staying = {0};
    uint32_t number;
    bool is_new;

    for (size_t i = listed->count; i--;) {
        const char *id = listed->at[i]->id;

        intern(&seen, id, strlen(id), &is_new);
        if (is_new && take(&comparison, listed->at[i]))
            intern(&staying, id, strlen(id), NULL);
    }
    cache_each (struct holder, holder, &sessions->holders) {
        const char *id = holder->session->id;
        bool stays = interner_find(&staying, id, strlen(id), &number);

        if (!stays && pdu_info_could_list(id) && !has_changed(before, id, holder))
            vec_push(changes, session_ended(id));
    }
    interner_free(&comparison.addresses);
    return comparison.misplaced;
}
