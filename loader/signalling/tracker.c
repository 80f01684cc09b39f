/* What a message does to a device and its sessions, whichever way it came. */
#include "loader/signalling/tracker.h"

#include <string.h>

#include "loader/signalling/tracked_message.h"

void tracker_init(struct tracker *tracker, size_t most_devices, signalling_visitor *visit,
                  void *context)
{
    *tracker = (struct tracker){.last_report = REPORT_ORDER_RECALLED,
                                .visit = visit,
                                .context = context,
                                .peers = CACHE_OF(struct peer, .limit = TRACKER_MAX_PEERS)};
    registry_init(&tracker->registry, most_devices);
}

void tracker_free(struct tracker *tracker)
{
    registry_free(&tracker->registry);
    cache_free(&tracker->peers);
}

void tracked_tell(const struct tracked_message *job, enum signalling_kind kind,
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

bool devices_may_be_one(const struct device *a, const struct device *b)
{
    return !a->imsi[0] || !b->imsi[0] || strcmp(a->imsi, b->imsi) == 0;
}

static void recognise(struct tracked_message *job, struct handle handle)
{
    struct device *known = device_find(job->registry, handle);

    if (!job->device)
        job->device = known ? known : device_new(job->registry);
    else if (known && devices_may_be_one(known, job->device))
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
    if (!job->session && act == ACT_UPDATE && decoded->is_transfer)
        job->session = twins_find_moved(job, &decoded->attributes, decoded->number);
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

void tracked_release(struct tracked_message *job, struct session *session)
{
    if (session->serial) {
        tracked_tell(job, SIGNALLING_RELEASE, session);
        session->device->spent |= (uint16_t)(1U << session->number);
    }
    if (session == job->session)
        job->session = NULL;
    session_forget(job->registry, session);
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
        tracked_release(job, job->session);
    } else if (device && decoded->number &&
               (decoded->act == ACT_RELEASE || decoded->act == ACT_DEDICATE)) {
        if (decoded->act == ACT_RELEASE && !(device->spent & bit))
            tracked_tell(job, SIGNALLING_RELEASE, NULL);
        device->spent |= bit;
    }
    for (size_t i = device && decoded->act >= ACT_REJECT_ALL ? device->sessions.count : 0; i-- > 0;)
        if (decoded->act == ACT_RELEASE_ALL || !device->sessions.at[i]->serial)
            tracked_release(job, device->sessions.at[i]);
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
        tracked_tell(job, SIGNALLING_SERVING, NULL);
}

static void follow(struct tracked_message *job)
{
    const struct decoded_message *decoded = job->decoded;

    identify(job);
    find_session(job);
    follow_serving(job);

    bool is_news = job->session && take_in(job);

    if (is_news)
        twins_establish(job);
    if (report_is_status(decoded->report))
        tracked_tell(job, SIGNALLING_STATUS, job->session);
    if (is_news)
        tracked_tell(job, SIGNALLING_SESSION, job->session);
    if (decoded->support)
        tracked_tell(job, SIGNALLING_SUPPORT, job->session);
    tracked_tell(job, SIGNALLING_MESSAGE, job->session);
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
        tracked_tell(&job, SIGNALLING_UNREADABLE, NULL);
        return NULL;
    }
    tracker->statuses += report_is_status(decoded->report);
    if (decoded->protocol == PROTOCOL_SBI)
        tracker->sbi_read_ms = tracker->registry.now_ms | 1;
    follow(&job);
    *device = job.device;
    return job.session;
}
