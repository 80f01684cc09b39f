#include "loader/core/upf/unsure.h"

#include "loader/core/upf/plan.h"

#define LINGER_MS (10 * 60 * 1000) /* to start or stop watching takes a reload */

static void want_watch(struct core *core, bool is_wanted)
{
    if (core->gateway.wanted.watches_uplink == is_wanted)
        return;

    struct learned_config config = core->gateway.wanted;

    config.watches_uplink = is_wanted;
    core_event(core, &(struct event){.kind = EVENT_LEARNED_CONFIG, .learned_config = &config});
}

static void start_watches(struct sessions *sessions)
{
    for (struct coming_watch *next;
         (next = cache_oldest(&sessions->coming_watches)) && next->due_ms < sessions->now_ms;) {
        struct holder *holder = cache_find(&sessions->holders, &next->key);

        cache_remove(&sessions->coming_watches, next);
        if (!holder || !holder->session->settings.unsure)
            continue;
        holder->is_watched = true;
        addresses_claim(&sessions->addresses, holder);
        if (sessions->other.tables)
            addresses_claim(&sessions->other, holder);
    }
}

/* A device has one switch for all its sessions, and the one for IMS would never give a proof. */
static void lift(const struct prefix *address, void *context)
{
    struct sessions *sessions = context;
    struct holder *proven = addresses_holder(&sessions->addresses, address);
    struct change_cause cause = {.origin = FROM_SIGNALLING, .fields = SETS_STATUS};
    CLEANUP(session_list_free) session_list changes = {0};
    holder_list holders = {0};
    struct error ignored;
    size_t kept = 0;
    size_t fault;

    if (!proven || !proven->is_watched)
        return;
    sessions_of_same_device(sessions, proven, &holders);
    vec_each (holder, &holders)
        if ((*holder)->is_watched)
            holders.at[kept++] = *holder;
    holders.count = kept;
    sessions_reset(sessions, &holders, &(struct session_settings){.active = false}, &cause,
                   &changes);
    vec_free(&holders);
    if (sessions_plan(sessions, &changes, &cause, &fault, &ignored) < 0)
        return;
    sessions->lifted += changes.count;
    sessions_apply(sessions, &changes, &cause);
}

bool unsure_look(struct core *core, uint64_t now_ms)
{
    struct sessions *sessions = &core->sessions;

    sessions->now_ms = now_ms;
    if (!sessions->addresses.tables)
        return false;

    bool is_needed = sessions->unsure && !core_policy(core)->upf.keeps_unsure;

    if (is_needed)
        sessions->unsure_ms = now_ms;
    if (is_needed || now_ms > sessions->unsure_ms + LINGER_MS)
        want_watch(core, is_needed);
    addresses_take_proofs(&sessions->addresses, lift, sessions);
    start_watches(sessions);
    return is_needed;
}

bool unsure_is_stuck(const struct core *core)
{
    const struct sessions *sessions = &core->sessions;

    return sessions->unsure > sessions->coming_watches.count &&
           !core_policy(core)->upf.keeps_unsure && !addresses_have_uplink(&sessions->addresses);
}
