#include "loader/core/upf/sessions.h"

#include <string.h>

#include "base/hash.h"
#include "base/random.h"

static void release(void *entry, void *context)
{
    (void)context;
    free(((struct holder *)entry)->session);
}

void sessions_init(struct sessions *sessions)
{
    *sessions = (struct sessions){.holders = CACHE_OF(struct holder, .release = release),
                                  .seeds = {random_seed(), random_seed()}};
}

void sessions_free(struct sessions *sessions)
{
    addresses_free(&sessions->addresses);
    cache_free(&sessions->holders);
}

int sessions_fit(const struct sessions *sessions, const struct policy *policy, struct error *error)
{
    size_t outside = 0;
    uint32_t index;

    cache_each (struct holder, holder, &sessions->holders)
        for (size_t i = 0; i < holder->session->count; i++)
            outside += !pools_find(policy, &holder->session->prefixes[i], &index);
    return outside <= policy->upf.max_routes ? 0
                                             : fail(error, EINVAL,
                                                    "%s:1: the sessions have %zu prefixes outside "
                                                    "these pools, and \"max_routes\" is %u",
                                                    policy->path, outside, policy->upf.max_routes);
}

void sessions_attach(struct sessions *sessions, const struct policy *policy,
                     const struct tables *tables, struct learned *learned, uint8_t *block)
{
    cache_each (struct holder, holder, &sessions->holders)
        addresses_fold(&sessions->addresses, holder);
    addresses_attach(&sessions->addresses, policy, tables, learned, block);
    cache_each (struct holder, holder, &sessions->holders)
        addresses_claim(&sessions->addresses, holder);
}

static struct holder_key key_of(const struct sessions *sessions, const char *id)
{
    struct holder_key key;
    size_t size = strlen(id);

    for (size_t i = 0; i < COUNT_OF(key.halves); i++)
        key.halves[i] = (uint64_t)hash_bytes(sessions->seeds[i], (const uint8_t *)id, size) << 32 |
                        hash_bytes(~sessions->seeds[i], (const uint8_t *)id, size);
    return key;
}

struct holder *sessions_find(const struct sessions *sessions, const char *id)
{
    struct holder_key key = key_of(sessions, id);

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

/* A recovered session most likely gives way to the one that it stood for, whose calls go on. */
static void tell_losses(const struct sessions *sessions, const struct upf_session *change)
{
    const struct holder *holder =
        session_is_recovered(change) ? NULL : sessions_find(sessions, change->id);

    for (size_t i = 0; holder && i < holder->session->count; i++)
        if (!session_has_prefix(change, &holder->session->prefixes[i]))
            sessions->on_lost(&holder->session->prefixes[i], sessions->context);
}

/* New addresses come first, so one that passes between two sessions is never without a session
 * state. */
void sessions_apply(struct sessions *sessions, session_list *changes)
{
    AUTO_FREE struct holder **holders = memory_zeroed(changes->count, sizeof(struct holder *));
    bool is_attached = sessions->addresses.tables != NULL;

    for (size_t i = 0; sessions->on_lost && sessions->holders.count && i < changes->count; i++)
        tell_losses(sessions, changes->at[i]);
    for (size_t i = 0; i < changes->count; i++) {
        struct upf_session *change = changes->at[i];
        struct holder_key key = key_of(sessions, change->id);

        holders[i] = cache_get(&sessions->holders, &key, 0, NULL);
        changes->at[i] = holders[i]->session;
        holders[i]->session = change;
        sessions->active += change->count && change->settings.active;
        sessions->recovered += change->count && session_is_recovered(change);
        if (is_attached)
            addresses_claim(&sessions->addresses, holders[i]);
    }
    for (size_t i = 0; i < changes->count; i++) {
        const struct upf_session *before = changes->at[i];

        sessions->active -= before && before->settings.active;
        sessions->recovered -= before && session_is_recovered(before);
        if (before && is_attached)
            addresses_release(&sessions->addresses, holders[i], before);
        if (!holders[i]->session->count)
            cache_remove(&sessions->holders, holders[i]);
    }
    session_list_free(changes);
}
