#include "loader/core/upf/follow.h"

#include <stdio.h>
#include <string.h>

#include "loader/core/upf/plan.h"
#include "loader/signalling/registry.h"

/* An id that every node would give it, and this one after a restart. Empty if there is none. */
static void name_session(const struct session *session, char id[SESSION_MAX_ID + 1])
{
    const struct session_attributes *known = &session->attributes;
    const struct prefix *address = known->ipv4.length ? &known->ipv4 : &known->ipv6;
    struct prefix whole = *address;

    whole.length = whole.ipv6 ? 128 : 32;
    id[0] = '\0';
    if (session->device->imsi[0] && session->number)
        snprintf(id, SESSION_MAX_ID + 1, "imsi-%s/%u", session->device->imsi, session->number);
    else if (address->length)
        snprintf(id, SESSION_MAX_ID + 1, "address-%s", prefix_format(&whole).text);
}

/* Its id changes when its IMSI becomes known. */
static struct holder *find_holder(const struct sessions *sessions, const struct session *session)
{
    const struct prefix *addresses[] = {&session->attributes.ipv4, &session->attributes.ipv6};
    char id[SESSION_MAX_ID + 1];

    for (size_t i = 0; i < COUNT_OF(addresses); i++) {
        struct holder *holder =
            addresses[i]->length ? addresses_holder(&sessions->addresses, addresses[i]) : NULL;

        if (holder && holder->serial == session->serial)
            return holder;
    }
    name_session(session, id);
    return sessions_find(sessions, id);
}

static void take_address(const struct sessions *sessions, const struct prefix *address,
                         struct prefix *field)
{
    struct prefix own = prefix_of_device(address);
    uint32_t index;

    if (address->length && pools_find(sessions->addresses.policy, &own, &index))
        *field = own;
}

/* A session that is established anew keeps nothing of one that had its id. */
static bool describe(const struct sessions *sessions, const struct signalling_event *event,
                     struct session_form *form, struct change_cause *cause)
{
    const struct session *session = event->session;
    const struct session_attributes *known = &session->attributes;
    const struct holder *holder = find_holder(sessions, session);
    bool is_new =
        !holder || (holder->serial != session->serial && event->decoded->act == ACT_ACCEPT);

    if (is_new)
        session_form_start(form, "");
    else
        session_unpack(holder->session, form);
    name_session(session, form->id);
    cause->fields = is_new || event->kind == SIGNALLING_SESSION ? SETS_ALL : SETS_STATUS;
    if (is_new || event->kind == SIGNALLING_STATUS)
        form->settings.active = session->report == REPORT_ACTIVE;
    if (session->device->serving.text[0])
        form->settings.serving = session->device->serving;
    if (known->dnn[0])
        snprintf(form->dnn, sizeof(form->dnn), "%s", known->dnn);
    if (known->access)
        form->settings.access = known->access;
    form->settings.emergency |= known->emergency;
    take_address(sessions, &known->ipv4, &form->ipv4);
    take_address(sessions, &known->ipv6, &form->ipv6);
    return form->ipv4.length || form->ipv6.length || form->route_count;
}

/* A late release must not end a session that has taken the id since. */
static void release(const struct sessions *sessions, const struct session *session,
                    session_list *changes)
{
    const struct holder *holder = find_holder(sessions, session);
    const struct session_attributes *known = &session->attributes;

    if (holder && (holder->serial == session->serial ||
                   (!holder->serial && ((!known->ipv4.length && !known->ipv6.length) ||
                                        session_has_prefix(holder->session, &known->ipv4) ||
                                        session_has_prefix(holder->session, &known->ipv6)))))
        vec_push(changes, session_ended(holder->session->id));
}

static void move_device(struct sessions *sessions, const struct device *device,
                        struct change_cause *cause, session_list *changes)
{
    holder_list holders = {0};

    vec_each (session, &device->sessions) {
        struct holder *holder = (*session)->serial ? find_holder(sessions, *session) : NULL;

        if (holder)
            vec_push(&holders, holder);
    }
    cause->fields = SETS_SERVING;
    sessions_reset(sessions, &holders, &(struct session_settings){.serving = device->serving},
                   cause, changes);
    vec_free(&holders);
}

/* A REGISTER speaks for its sender's sessions. A host behind a framed route is no sender. */
static void take_register(struct sessions *sessions, const struct signalling_event *event,
                          struct change_cause *cause, session_list *changes)
{
    struct holder *sender = addresses_holder(&sessions->addresses, event->address);
    struct prefix address = prefix_of_device(event->address);
    holder_list holders = {0};
    bool is_listed = false;
    struct session_form form;

    if (!sender)
        return;
    session_unpack(sender->session, &form);
    if (!prefix_same(&address, address.ipv6 ? &form.ipv6 : &form.ipv4))
        return;

    char *slash = strrchr(form.id, '/');

    if (slash) {
        *slash = '\0';
        sessions_of_subscriber(sessions, form.id, &holders);
    }
    vec_each (holder, &holders)
        is_listed |= *holder == sender;
    if (!is_listed) {
        holders.count = 0;
        vec_push(&holders, sender);
    }
    cause->fields = SETS_STATUS;
    sessions_reset(sessions, &holders,
                   &(struct session_settings){.active = event->decoded->report == REPORT_ACTIVE},
                   cause, changes);
    vec_free(&holders);
}

/* What was learned of an address while no session had it is not for the one that gets it now. */
static void clear_vacant(const struct sessions *sessions, const struct upf_session *session)
{
    for (size_t i = 0; sessions->on_lost && i < session->addresses; i++)
        if (!addresses_holder(&sessions->addresses, &session->prefixes[i]))
            sessions->on_lost(&session->prefixes[i], sessions->lost_context);
}

bool sessions_follow(struct sessions *sessions, const struct signalling_event *event)
{
    const struct session *session =
        event->session && event->session->serial ? event->session : NULL;
    bool describes =
        session && (event->kind == SIGNALLING_STATUS || event->kind == SIGNALLING_SESSION);
    CLEANUP(session_list_free) session_list changes = {0};
    struct session_form form;
    struct change_cause cause = {.origin = FROM_SIGNALLING, .fields = SETS_ALL};
    struct error error;
    size_t fault;

    if (describes && !describe(sessions, event, &form, &cause))
        return false;
    if (describes)
        vec_push(&changes, session_pack(&form));
    else if (session && event->kind == SIGNALLING_RELEASE)
        release(sessions, session, &changes);
    else if (event->device && event->kind == SIGNALLING_SERVING)
        move_device(sessions, event->device, &cause, &changes);
    else if (event->address && event->kind == SIGNALLING_STATUS)
        take_register(sessions, event, &cause, &changes);
    if (!changes.count)
        return true;
    if (sessions_plan(sessions, &changes, &cause, &fault, &error) < 0)
        return false;
    if (describes && event->decoded->act == ACT_ACCEPT)
        clear_vacant(sessions, changes.at[0]);

    sessions_apply(sessions, &changes, &cause);
    if (describes)
        sessions_find(sessions, form.id)->serial = session->serial;
    return true;
}
