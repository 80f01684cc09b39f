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
struct holder *sessions_holder_of(const struct sessions *sessions, const struct session *session)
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

static void take_routes(const struct signalling_event *event, struct session_form *form)
{
    const prefix_list *ended = event->decoded->ended_routes;
    prefix_list routes = {0};

    for (size_t i = 0; i < form->route_count; i++)
        vec_push(&routes, form->routes[i]);
    for (size_t i = 0; ended && i < ended->count; i++)
        routes_remove(&routes, &ended->at[i]);
    vec_each (route, &event->session->routes)
        if (!prefix_same(route, &form->ipv4) && !prefix_same(route, &form->ipv6))
            routes_add(&routes, *route);
    form->route_count = 0;
    vec_each (route, &routes)
        form->routes[form->route_count++] = *route;
    vec_free(&routes);
}

static void take_status(const struct signalling_event *event, bool is_new,
                        struct session_form *form, struct change_cause *cause)
{
    const struct session *session = event->session;

    if (is_new || event->has_report) {
        form->settings.active = session->report == REPORT_ACTIVE;
        form->settings.unsure = session_is_unsure(session);
        cause->reported_ms = session->reported_ms;
    }
    form->settings.unsure &= !session->reports_changes;
}

/* A session that is established anew keeps nothing of one that had its id. */
static bool describe(const struct sessions *sessions, const struct signalling_event *event,
                     struct session_form *form, struct change_cause *cause)
{
    const struct session *session = event->session;
    const struct session_attributes *known = &session->attributes;
    const struct holder *holder = sessions_holder_of(sessions, session);
    bool is_new =
        !holder || (holder->serial != session->serial && event->decoded->act == ACT_ACCEPT);

    if (is_new)
        session_form_start(form, "");
    else
        session_unpack(holder->session, form);
    name_session(session, form->id);
    cause->fields = is_new || event->kind == SIGNALLING_SESSION ? SETS_ALL : SETS_STATUS;
    if (!is_new && strcmp(holder->session->id, form->id) != 0)
        cause->renamed = holder->session->id;
    take_status(event, is_new, form, cause);
    if (session->device->serving.text[0])
        form->settings.serving = session->device->serving;
    if (known->dnn[0])
        snprintf(form->dnn, sizeof(form->dnn), "%s", known->dnn);
    if (known->access)
        form->settings.access = known->access;
    form->settings.emergency |= known->emergency;
    take_address(sessions, &known->ipv4, &form->ipv4);
    take_address(sessions, &known->ipv6, &form->ipv6);
    if (!form->ipv4.length && !form->ipv6.length && !form->route_count)
        return false; /* it is another UPF's, and so are its routes */
    if (event->kind == SIGNALLING_SESSION)
        take_routes(event, form);
    return true;
}

/* A late release must not end a session that has taken the id since. */
static void release(const struct sessions *sessions, const struct session *session,
                    session_list *changes)
{
    const struct holder *holder = sessions_holder_of(sessions, session);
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
        struct holder *holder = (*session)->serial ? sessions_holder_of(sessions, *session) : NULL;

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

    struct session_form form;

    if (!sender)
        return;
    session_unpack(sender->session, &form);
    if (!prefix_same(&address, address.ipv6 ? &form.ipv6 : &form.ipv4))
        return;

    sessions_of_same_device(sessions, sender, &holders);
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

/* A route that cannot be placed must not take its session with it, nor the other routes. */
static bool plan_session(struct sessions *sessions, const struct session_form *form,
                         struct change_cause *cause, session_list *changes)
{
    struct error ignored;
    size_t fault;

    session_list_free(changes);
    vec_push(changes, session_pack(form));
    return sessions_plan(sessions, changes, cause, &fault, &ignored) == 0;
}

static bool plan_what_fits(struct sessions *sessions, struct session_form *form,
                           struct change_cause *cause, session_list *changes)
{
    size_t count = form->route_count;

    if (plan_session(sessions, form, cause, changes))
        return true;
    form->route_count = 0;
    for (size_t i = 0; i < count; i++) {
        form->routes[form->route_count++] = form->routes[i];
        if (plan_session(sessions, form, cause, changes))
            continue;
        form->route_count--;
        sessions->addresses.unplaced++;
    }
    return plan_session(sessions, form, cause, changes);
}

static bool take_session(struct sessions *sessions, const struct signalling_event *event)
{
    CLEANUP(session_list_free) session_list changes = {0};
    struct change_cause cause = {.origin = FROM_SIGNALLING};
    struct session_form form;

    if (!describe(sessions, event, &form, &cause) ||
        !plan_what_fits(sessions, &form, &cause, &changes))
        return false;
    if (event->decoded->act == ACT_ACCEPT)
        clear_vacant(sessions, changes.at[0]);
    sessions_apply(sessions, &changes, &cause);
    sessions_find(sessions, form.id)->serial = event->session->serial;
    return true;
}

static bool is_unsure(const struct sessions *sessions, const struct session *session)
{
    const struct holder *holder = sessions->unsure ? sessions_holder_of(sessions, session) : NULL;

    return holder && holder->session->settings.unsure;
}

bool sessions_follow(struct sessions *sessions, const struct signalling_event *event)
{
    const struct session *session =
        event->session && event->session->serial ? event->session : NULL;
    CLEANUP(session_list_free) session_list changes = {0};
    struct change_cause cause = {.origin = FROM_SIGNALLING, .fields = SETS_ALL};
    struct error error;
    size_t fault;

    if (session && (event->kind == SIGNALLING_STATUS || event->kind == SIGNALLING_SESSION ||
                    (event->kind == SIGNALLING_SUPPORT && is_unsure(sessions, session))))
        return take_session(sessions, event);
    if (session && event->kind == SIGNALLING_RELEASE)
        release(sessions, session, &changes);
    else if (event->device && event->kind == SIGNALLING_SERVING)
        move_device(sessions, event->device, &cause, &changes);
    else if (event->address && event->kind == SIGNALLING_STATUS)
        take_register(sessions, event, &cause, &changes);
    if (changes.count && sessions_plan(sessions, &changes, &cause, &fault, &error) == 0)
        sessions_apply(sessions, &changes, &cause);
    return true;
}
