#include "loader/core/upf/archive.h"

#include <stdio.h>
#include <string.h>

#include "loader/core/core.h"
#include "loader/core/upf/follow.h"

static struct holder *holder_of(const struct core *core, const struct session *session)
{
    struct holder *holder = session->serial ? sessions_holder_of(&core->sessions, session) : NULL;

    return holder && holder->serial == session->serial ? holder : NULL;
}

/* Its addresses are in the holder already. */
static size_t gather_names(const struct session *session, struct handle names[TIES_MOST])
{
    const handle_list *lists[] = {&session->device->handles, &session->handles};
    size_t count = 0;

    for (size_t i = 0; i < COUNT_OF(lists); i++)
        vec_each (name, lists[i])
            if (name->role != ROLE_ADDRESS && count < TIES_MOST)
                names[count++] = *name;
    return count;
}

/* A name has one owner. The holders of one device share that device's. */
static void take_from_others(struct sessions *sessions, const struct holder *holder)
{
    const struct ties *ties = holder->ties;
    holder_list others = {0};

    for (const struct tie *tie = ties->at; tie < ties->at + ties->count; tie++) {
        others.count = 0;
        ties_find(&sessions->ties, tie->value, &others);
        vec_each (other, &others) {
            if (*other == holder ||
                (tie->role >= ROLE_IMSI && (*other)->ties->device == ties->device))
                continue;
            ties_strike(&sessions->ties, *other, tie->value);
            sessions_note(sessions, *other);
        }
    }
    vec_free(&others);
}

static bool tie(struct sessions *sessions, struct holder *holder, const struct session *session)
{
    const struct device *device = session->device;
    struct tie_facts facts = {.since_ms = session->since_ms,
                              .spent = device->spent,
                              .number = session->number,
                              .protocols = session->protocols,
                              .device_access = (uint8_t)device->access,
                              .ciphering = (uint8_t)device->ciphering,
                              .has_report = session->report_order != 0,
                              .support =
                                  (uint8_t)((session->lacks_support ? TIE_LACKS_SUPPORT : 0) |
                                            (session->reports_changes ? TIE_REPORTS_CHANGES : 0))};
    struct handle names[TIES_MOST];

    memcpy(facts.imsi, device->imsi, strlen(device->imsi));

    bool is_news = ties_set(&sessions->ties, holder, &facts, names, gather_names(session, names));

    holder->ties->device = device->key;
    return is_news;
}

static bool keep(const struct device *device, void *context)
{
    struct core *core = context;
    holder_list changed = {0};
    size_t kept = 0;

    vec_each (session, &device->sessions) {
        struct holder *holder = holder_of(core, *session);

        kept += holder != NULL;
        if (holder && tie(&core->sessions, holder, *session))
            vec_push(&changed, holder);
    }
    vec_each (holder, &changed) {
        take_from_others(&core->sessions, *holder);
        sessions_note(&core->sessions, *holder);
    }
    vec_free(&changed);
    return kept == device->sessions.count;
}

static void describe(const struct upf_session *stored, struct session *session)
{
    struct session_attributes *attributes = &session->attributes;

    snprintf(attributes->dnn, sizeof(attributes->dnn), "%s", stored->dnn);
    for (size_t i = 0; i < stored->addresses; i++)
        attributes_set_address(attributes, stored->prefixes[i]);
    attributes->access = stored->settings.access;
    attributes->emergency = stored->settings.emergency;
    session->report = stored->settings.active ? REPORT_ACTIVE : REPORT_INACTIVE;
    if (stored->settings.serving.text[0])
        session->device->serving = stored->settings.serving;
}

/* A name that is in the registry has gone to another since. */
static void give_back_names(struct registry *registry, const struct holder *holder,
                            struct session *session)
{
    const struct ties *ties = holder->ties;
    struct handle names[TIES_MOST + 2];
    size_t count = 0;

    for (const struct tie *tie = ties->at; tie < ties->at + ties->count; tie++) {
        if (cache_find(&registry->names, &tie->value))
            continue;
        if (tie->role >= ROLE_IMSI)
            device_name(registry, session->device, tie_handle(tie));
        else
            names[count++] = tie_handle(tie);
    }
    for (size_t i = 0; i < holder->session->addresses; i++)
        names[count++] = handle_of_address(&holder->session->prefixes[i]);
    session_name(registry, session, names, count);
}

static void recall_session(struct tracker *tracker, struct holder *holder, struct device *device)
{
    const struct tie_facts *facts = &holder->ties->facts;
    struct session *session = session_new(&tracker->registry, device);

    if (!holder->serial)
        holder->serial = ++tracker->last_serial;
    holder->ties->device = device->key;
    memcpy(device->imsi, facts->imsi, sizeof(facts->imsi));
    device->spent = facts->spent;
    device->access = facts->device_access;
    device->ciphering = facts->ciphering;
    session->serial = holder->serial;
    session->since_ms = facts->since_ms <= tracker->registry.now_ms ? facts->since_ms : 0;
    session->number = facts->number;
    session->protocols = facts->protocols;
    session->report_order = facts->has_report ? REPORT_ORDER_RECALLED : 0;
    session->lacks_support = facts->support & TIE_LACKS_SUPPORT;
    session->reports_changes = facts->support & TIE_REPORTS_CHANGES;
    describe(holder->session, session);
    give_back_names(&tracker->registry, holder, session);
}

static bool is_at_rest(const struct core *core, const struct holder *holder)
{
    return holder && holder->ties &&
           !cache_find(&core->tracker.registry.devices, &holder->ties->device);
}

/* A device's names come first among a session's, and lead to its other sessions. */
static void recall_device(struct core *core, struct holder *holder)
{
    if (!is_at_rest(core, holder))
        return;

    const struct ties *ties = holder->ties;
    struct device *device = device_new(&core->tracker.registry);
    holder_list all = {0};

    if (ties->count && ties->at[0].role >= ROLE_IMSI)
        ties_find(&core->sessions.ties, ties->at[0].value, &all);
    else
        vec_push(&all, holder);
    vec_each (each, &all)
        if (is_at_rest(core, *each))
            recall_session(&core->tracker, *each, device);
    vec_free(&all);
}

static void recall(struct handle name, void *context)
{
    struct core *core = context;
    holder_list holders = {0};

    ties_find(&core->sessions.ties, name.value, &holders);
    if (holders.count)
        recall_device(core, holders.at[0]);
    vec_free(&holders);
}

static void recall_at(const struct prefix *address, void *context)
{
    struct core *core = context;

    recall_device(core, addresses_holder(&core->sessions.addresses, address));
}

static bool is_through(const struct ties *ties, struct peer_key peer)
{
    for (size_t i = 0; ties && i < ties->count; i++)
        if (peer_has_name(peer, tie_handle(&ties->at[i])))
            return true;
    return false;
}

static void end_peer(struct peer_key peer, void *context)
{
    struct sessions *sessions = &((struct core *)context)->sessions;
    const struct change_cause cause = {.origin = FROM_SIGNALLING, .fields = SETS_ALL, .given = 1};

    cache_each (struct holder, holder, &sessions->holders) {
        session_list changes = {0};

        if (!is_through(holder->ties, peer))
            continue;
        vec_push(&changes, session_ended(holder->session->id));
        sessions_apply(sessions, &changes, &cause);
    }
}

static void on_peers(void *core)
{
    sessions_note(&((struct core *)core)->sessions, NULL);
}

const struct archive archive_in_sessions = {keep, recall, recall_at, end_peer, on_peers};
