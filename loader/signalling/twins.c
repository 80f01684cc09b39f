/* Tells whether two sessions that signalling has named are one, or one has taken the other's place.
 */
#include <string.h>

#include "loader/signalling/tracked_message.h"
#include "loader/signalling/tracker.h"

/* Two sightings of an address with no identity to compare are one session if they are this close.
 */
#define ONE_PROCEDURE_MS 30000

/* One source may give a delegated prefix, and another the /64 in it. */
static bool differ(const struct prefix *a, const struct prefix *b)
{
    return a->length && b->length && !prefix_overlaps(a, b);
}

static bool dnns_differ(const struct session_attributes *a, const struct session_attributes *b)
{
    return a->dnn[0] && b->dnn[0] && strcmp(a->dnn, b->dnn) != 0;
}

static struct session *numbered(const struct device *device, uint8_t number,
                                const struct session *but)
{
    vec_each (session, &device->sessions)
        if ((*session)->serial && (*session)->number == number && *session != but)
            return *session;
    return NULL;
}

struct session *twins_find_moved(const struct tracked_message *job,
                                 const struct session_attributes *attributes, uint8_t number)
{
    struct session *found = NULL;

    for (size_t i = 0; job->device && i < job->device->sessions.count; i++) {
        struct session *each = job->device->sessions.at[i];
        const struct session_attributes *known = &each->attributes;

        if (!each->serial || differ(&known->ipv4, &attributes->ipv4))
            continue;
        if (known->ipv4.length && attributes->ipv4.length)
            return each;
        if (known->dnn[0] && strcmp(known->dnn, attributes->dnn) == 0 &&
            (!found || each->number == number))
            found = each;
    }
    return found;
}

static bool share_a_upf(const struct session *a, const struct session *b)
{
    vec_each (one, &a->handles)
        vec_each (other, &b->handles)
            if (one->role == ROLE_PFCP_UPF && other->role == ROLE_PFCP_UPF &&
                one->node == other->node)
                return true;
    return false;
}

/* Whether the two are one session, seen on two interfaces or on both sides of a move. */
static bool is_twin(const struct tracked_message *job, const struct session *older)
{
    const struct session *session = job->session;

    if (differ(&older->attributes.ipv4, &session->attributes.ipv4) ||
        differ(&older->attributes.ipv6, &session->attributes.ipv6))
        return false;
    if (job->decoded->protocol == PROTOCOL_PFCP && older->device != session->device)
        return devices_may_be_one(older->device, session->device) &&
               (!session->is_fresh || !share_a_upf(older, session));
    return older->device == session->device ||
           (devices_may_be_one(older->device, session->device) &&
            !(older->protocols & session->protocols) &&
            job->registry->now_ms < older->since_ms + ONE_PROCEDURE_MS);
}

static void meet(struct tracked_message *job, struct session *older)
{
    if (!older || older == job->session)
        return;
    if (!is_twin(job, older)) {
        tracked_release(job, older);
        return;
    }
    job->device = device_merge(job->registry, older->device, job->session->device);
    if (!job->session->is_fresh && !job->session->serial &&
        numbered(job->device, job->session->number, older))
        job->session->number =
            0; /* EPS and 5GS number each by itself, and the other has yet to move */
    job->has_report |= job->session->report_order != 0;
    job->session->is_fresh &= job->session->report_order != 0;
    session_merge(job->registry, older, job->session);
    job->session = older;
}

static bool is_of_an_epdg(const struct session *session)
{
    return session->attributes.access == ACCESS_NON_3GPP &&
           session->protocols >> PROTOCOL_GTPV2 & 1;
}

/* An ePDG numbers its bearers by itself, so its session does without if another has the number. */
static bool gives_way(struct tracked_message *job, struct session *other)
{
    struct session *on_wifi = is_of_an_epdg(other) ? other : job->session;

    if (is_of_an_epdg(other) == is_of_an_epdg(job->session))
        return false;
    on_wifi->number = 0;
    if (on_wifi == other)
        tracked_tell(&(struct tracked_message){job->tracker, .decoded = job->decoded},
                     SIGNALLING_SESSION, other);
    return true;
}

/* NAS gives a number, but of IPv6 no prefix. PFCP gives the prefix, but no number. */
static bool is_other_half(const struct tracked_message *job, const struct session *other)
{
    const struct session *own = job->session;
    const struct session *of_nas = own->number ? own : other;
    const struct session *of_pfcp = own->number ? other : own;

    if (own->attributes.ipv6.length && other->attributes.ipv6.length)
        return prefix_overlaps(&own->attributes.ipv6, &other->attributes.ipv6);
    return of_nas->number && !attributes_have_address(&of_nas->attributes) &&
           of_nas->attributes.type <= SESSION_TYPE_IP && !of_pfcp->number &&
           of_pfcp->protocols == 1U << PROTOCOL_PFCP &&
           !dnns_differ(&own->attributes, &other->attributes) &&
           job->registry->now_ms < other->since_ms + ONE_PROCEDURE_MS;
}

/* Whoever had the number or an address is either the same session, or has ended unseen. */
void twins_establish(struct tracked_message *job)
{
    if (job->decoded->protocol == PROTOCOL_GTPV2 && !job->session->serial &&
        !job->session->is_fresh && !attributes_have_address(&job->session->attributes))
        meet(job, twins_find_moved(job, &job->session->attributes, job->session->number));
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        struct prefix address =
            ipv6 ? job->session->attributes.ipv6 : job->session->attributes.ipv4;
        if (address.length) {
            address = prefix_of_device(&address);

            struct handle handle = handle_of_address(&address);

            meet(job, session_at(job->registry, &address));
            session_name(job->registry, job->session, &handle, 1);
        }
    }
    for (size_t i = job->device->sessions.count; i-- > 0;) {
        struct session *other =
            i < job->device->sessions.count ? job->device->sessions.at[i] : job->session;

        if (!other->serial || other == job->session)
            continue;
        if (other->number && other->number == job->session->number ? !gives_way(job, other)
                                                                   : is_other_half(job, other))
            meet(job, other);
    }
    if (!job->session->serial) {
        job->session->serial = ++job->tracker->last_serial;
        job->session->since_ms = job->registry->now_ms;
        job->has_report = true;
        job->tracker->sessions += !protocol_is_nas(job->decoded->protocol);
        job->tracker->with_options += job->session->report_order != 0;
    }
    job->device->spent &= (uint16_t) ~(1U << job->session->number);
}
