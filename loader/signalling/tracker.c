/* What a message does to a device and its sessions, whichever way it came. */
#include "loader/signalling/tracker.h"

#include <string.h>

/* Two sightings of an address with no identity to compare are one session if they are this close.
 */
#define ONE_PROCEDURE_MS 30000

struct tracked_message {
    struct tracker *tracker;
    struct registry *registry;
    const struct decoded_message *decoded;
    struct device *device;
    struct session *session;
    bool has_report;
};

void tracker_init(struct tracker *tracker, size_t most_devices, signalling_visitor *visit,
                  void *context)
{
    *tracker = (struct tracker){.visit = visit,
                                .context = context,
                                .peers = CACHE_OF(struct peer, .limit = TRACKER_MAX_PEERS)};
    registry_init(&tracker->registry, most_devices);
}

void tracker_free(struct tracker *tracker)
{
    registry_free(&tracker->registry);
    cache_free(&tracker->peers);
}

static void tell(const struct tracked_message *job, enum signalling_kind kind,
                 const struct session *session)
{
    struct signalling_event signalling_event = {.kind = kind,
                                                .decoded = job->decoded,
                                                .device = session ? session->device : job->device,
                                                .session = session,
                                                .has_report = job->has_report};

    job->tracker->visit(&signalling_event, job->tracker->context);
}

void tracker_unreadable(struct tracker *tracker, enum signalling_protocol protocol, const char *why)
{
    struct device *nobody = NULL;

    tracker_apply(tracker,
                  &(struct decoded_message){.protocol = protocol, .name = "", .unreadable = why},
                  &nobody, NULL);
}

static bool may_be_one(const struct device *a, const struct device *b)
{
    return !a->imsi[0] || !b->imsi[0] || strcmp(a->imsi, b->imsi) == 0;
}

static void recognise(struct tracked_message *job, struct handle handle)
{
    struct device *known = device_find(job->registry, handle);

    if (!job->device)
        job->device = known ? known : device_new(job->registry);
    else if (known && may_be_one(known, job->device))
        job->device = device_merge(job->registry, known, job->device);
    device_name(job->registry, job->device, handle);
}

static void identify(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;

    if (decoded->claimed_tmsi)
        recognise(job, handle_of(ROLE_TMSI, NULL, &decoded->claimed_tmsi, sizeof(uint64_t)));
    if (decoded->imsi[0]) {
        if (job->device && job->device->imsi[0] && strcmp(job->device->imsi, decoded->imsi) != 0) {
            job->device = NULL;
            job->session = NULL;
        }
        recognise(job, handle_of(ROLE_IMSI, NULL, decoded->imsi, strlen(decoded->imsi)));
        memcpy(job->device->imsi, decoded->imsi, sizeof(decoded->imsi));
    }
    if (!job->device && (decoded->act == ACT_REQUEST || decoded->act == ACT_ACCEPT))
        job->device = device_new(job->registry);
    if (!job->device)
        return;
    if (decoded->assigned_tmsi)
        device_name(job->registry, job->device,
                    handle_of(ROLE_TMSI, NULL, &decoded->assigned_tmsi, sizeof(uint64_t)));
    job->device->ciphering = decoded->ciphering ? decoded->ciphering : job->device->ciphering;
    job->device->access = decoded->registered_by ? decoded->registered_by : job->device->access;
}

/* Until the network has numbered a bearer, EPS knows it by the transaction. */
static struct session *find_own(const struct tracked_message *job, bool established)
{
    const struct decoded_message *decoded = job->decoded;
    bool by_transaction = !established && decoded->protocol == PROTOCOL_NAS_EPS;

    for (size_t i = job->device ? job->device->sessions.count : 0; i-- > 0;) {
        struct session *session = job->device->sessions.at[i];

        if ((session->serial != 0) == established &&
            (by_transaction ? session->protocols >> PROTOCOL_NAS_EPS & 1 &&
                                  session->transaction == decoded->transaction
                            : decoded->number && session->number == decoded->number &&
                                  decoded->protocol != PROTOCOL_GTPV2))
            return session;
    }
    return NULL;
}

static void find_session(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;
    enum act act = decoded->act;
    bool is_new = act == ACT_REQUEST || act == ACT_SUPPLEMENT || act == ACT_ACCEPT;

    if (!job->session && (is_new || act == ACT_REJECT))
        job->session = find_own(job, false);
    if (!job->session && (act == ACT_UPDATE || act == ACT_RELEASE))
        job->session = find_own(job, true);
    if (job->session || !job->device ||
        !(is_new || (report_is_status(decoded->report) && decoded->number && act == ACT_UPDATE)))
        return;
    job->session = session_new(job->registry, job->device);
    if (protocol_is_nas(decoded->protocol))
        job->session->attributes.access = (uint8_t)job->device->access;
    if (!is_new) /* it was set up before we listened */
        job->session->serial = ++job->tracker->last_serial;
}

static void release(struct tracked_message *job, struct session *session)
{
    if (session->serial) {
        tell(job, SIGNALLING_RELEASE, session);
        session->device->spent |= (uint16_t)(1U << session->number);
    }
    if (session == job->session)
        job->session = NULL;
    session_forget(job->registry, session);
}

static bool differ(const struct prefix *a, const struct prefix *b)
{
    return a->length && b->length && !prefix_same(a, b);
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
        return may_be_one(older->device, session->device) &&
               (!session->is_fresh || !share_a_upf(older, session));
    return older->device == session->device ||
           (may_be_one(older->device, session->device) &&
            !(older->protocols & session->protocols) &&
            job->registry->now_ms < older->since_ms + ONE_PROCEDURE_MS);
}

static void meet(struct tracked_message *job, struct session *older)
{
    if (!older || older == job->session)
        return;
    if (!is_twin(job, older)) {
        release(job, older);
        return;
    }
    job->device = device_merge(job->registry, older->device, job->session->device);
    job->has_report |= job->session->report_order != 0;
    job->session->is_fresh &= job->session->report_order != 0;
    session_merge(job->registry, older, job->session);
    job->session = older;
}

/* Wi-Fi and LTE number their bearers each by itself, so the one on Wi-Fi does without. */
static bool gives_way(struct tracked_message *job, struct session *other)
{
    struct session *own = job->session;
    struct session *on_wifi = own->attributes.access == ACCESS_NON_3GPP ? own : other;

    if (other == own || !(own->protocols & other->protocols & 1U << PROTOCOL_GTPV2) ||
        (own->attributes.access == ACCESS_NON_3GPP) ==
            (other->attributes.access == ACCESS_NON_3GPP))
        return false;
    on_wifi->number = 0;
    if (on_wifi == other)
        tell(&(struct tracked_message){job->tracker, .decoded = job->decoded}, SIGNALLING_SESSION,
             other);
    return true;
}

/* Whoever had the number or an address is either the same session, or has ended unseen. */
static void establish(struct tracked_message *job)
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        struct prefix address =
            ipv6 ? job->session->attributes.ipv6 : job->session->attributes.ipv4;
        struct handle handle = handle_of_address(&address);

        if (address.length) {
            meet(job, session_at(job->registry, &address));
            session_name(job->registry, job->session, &handle, 1);
        }
    }
    for (size_t i = job->device->sessions.count; i-- > 0;) {
        struct session *other =
            i < job->device->sessions.count ? job->device->sessions.at[i] : job->session;

        if (other->serial && other->number && other->number == job->session->number &&
            !gives_way(job, other))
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

/* Only what the network grants may move a session to another DNN, or make it an emergency. */
static bool is_devices_word(const struct decoded_message *decoded)
{
    return decoded->from_device && protocol_is_nas(decoded->protocol);
}

/* A new request without a report also outdates what an earlier session at its address said. */
static void take_report(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;
    struct session *session = job->session;
    enum signalling_protocol protocol = decoded->protocol;
    bool has_status = report_is_status(decoded->report);
    bool starts = decoded->act == ACT_REQUEST && !decoded->is_transfer;

    session->is_fresh |= starts;
    if (has_status || (starts && !session->report && protocol != PROTOCOL_PFCP)) {
        session->report = has_status ? decoded->report : REPORT_NONE;
        session->report_order = ++job->tracker->last_report;
        session->reported_ms = job->registry->now_ms;
    }
    job->has_report |= has_status;
    session->reports_changes |= decoded->support || protocol == PROTOCOL_NAS_5GS ||
                                (protocol == PROTOCOL_SBI && decoded->act == ACT_REQUEST) ||
                                (has_status && decoded->act == ACT_UPDATE);
    session->lacks_support |= decoded->act == ACT_ACCEPT && !decoded->support && session->report &&
                              (protocol == PROTOCOL_GTPV2 || protocol == PROTOCOL_NAS_EPS);
}

/* Returns whether the message has any. */
static bool take_routes(struct session *session, const struct decoded_message *decoded)
{
    if (decoded->ended_routes)
        vec_each (route, decoded->ended_routes)
            routes_remove(&session->routes, route);
    if (decoded->routes)
        vec_each (route, decoded->routes)
            routes_add(&session->routes, *route);
    return (decoded->routes && decoded->routes->count) ||
           (decoded->ended_routes && decoded->ended_routes->count);
}

/* Returns whether that is news about an established session. */
static bool take_in(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;
    struct session *session = job->session;
    struct session_attributes before = session->attributes;

    if (!session->serial || (!session->number && before.access != ACCESS_NON_3GPP))
        session->number = decoded->number ? decoded->number : session->number;
    if (decoded->act == ACT_REQUEST || decoded->act == ACT_SUPPLEMENT)
        session->transaction = decoded->transaction;
    session->protocols |= (uint8_t)(1U << decoded->protocol);
    attributes_add(&session->attributes, &decoded->attributes);
    if (is_devices_word(decoded) && session->serial) {
        memcpy(session->attributes.dnn, before.dnn, sizeof(before.dnn));
        session->attributes.emergency = before.emergency;
    }
    if (decoded->act == ACT_ACCEPT && text_same(session->attributes.dnn, EMERGENCY_DNN))
        session->attributes.emergency = true;
    if (before.access == ACCESS_MULTI)
        session->attributes.access = ACCESS_MULTI;
    if (before.ipv6.length == 64 &&
        session->attributes.ipv6.length < 64) /* that one is delegated */
        session->attributes.ipv6 = before.ipv6;
    take_report(job);

    bool has_routes = take_routes(session, decoded);

    return decoded->act == ACT_ACCEPT ||
           (session->serial &&
            (has_routes || memcmp(&before, &session->attributes, sizeof(before)) != 0));
}

static void end_sessions(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;
    struct device *device = job->device;
    uint16_t bit = (uint16_t)(1U << decoded->number);

    if (job->session && (decoded->act == ACT_REJECT || decoded->act == ACT_RELEASE)) {
        release(job, job->session);
    } else if (device && decoded->number &&
               (decoded->act == ACT_RELEASE || decoded->act == ACT_DEDICATE)) {
        if (decoded->act == ACT_RELEASE && !(device->spent & bit))
            tell(job, SIGNALLING_RELEASE, NULL);
        device->spent |= bit;
    }
    for (size_t i = device && decoded->act >= ACT_REJECT_ALL ? device->sessions.count : 0; i-- > 0;)
        if (decoded->act == ACT_RELEASE_ALL || !device->sessions.at[i]->serial)
            release(job, device->sessions.at[i]);
}

/* A new 5G-GUTI has only an SNPN's MCC and MNC, and to leave the SNPN takes a registration. */
static bool only_lacks_nid(const struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;
    size_t size = strlen(decoded->serving.text);

    return job->device && decoded->protocol == PROTOCOL_NAS_5GS && !decoded->registered_by &&
           text_starts_with(job->device->serving.text, decoded->serving.text) &&
           job->device->serving.text[size] == '-';
}

static void follow_serving(const struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;

    if (!decoded->serving.text[0] || decoded->registered_by == ACCESS_NON_3GPP ||
        only_lacks_nid(job))
        return;

    bool is_news = job->device && !network_same(&job->device->serving, &decoded->serving);

    if (job->device)
        job->device->serving = decoded->serving;
    if (is_news || protocol_is_nas(decoded->protocol))
        tell(job, SIGNALLING_SERVING, NULL);
}

static void follow(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;

    identify(job);
    find_session(job);
    follow_serving(job);

    bool is_news = job->session && take_in(job);

    if (is_news)
        establish(job);
    if (report_is_status(decoded->report))
        tell(job, SIGNALLING_STATUS, job->session);
    if (is_news)
        tell(job, SIGNALLING_SESSION, job->session);
    if (decoded->support)
        tell(job, SIGNALLING_SUPPORT, job->session);
    tell(job, SIGNALLING_MESSAGE, job->session);
    end_sessions(job);
}

struct session *tracker_apply(struct tracker *tracker, const struct decoded_message *decoded,
                              struct device **device, struct session *session)
{
    struct tracked_message job = {
        tracker, &tracker->registry, decoded, session ? session->device : *device, session, false};

    if (decoded->unreadable) {
        tracker->ciphered += strcmp(decoded->unreadable, WHY_CIPHERED) == 0;
        tracker->encrypted += strcmp(decoded->unreadable, WHY_ENCRYPTED) == 0;
        tracker->damaged += strcmp(decoded->unreadable, WHY_DAMAGED) == 0;
        tracker->joined_late += strcmp(decoded->unreadable, WHY_JOINED_LATE) == 0;
        tell(&job, SIGNALLING_UNREADABLE, NULL);
        return NULL;
    }
    tracker->statuses += report_is_status(decoded->report);
    if (decoded->protocol == PROTOCOL_SBI)
        tracker->sbi_read_ms = tracker->registry.now_ms | 1;
    follow(&job);
    *device = job.device;
    return job.session;
}
