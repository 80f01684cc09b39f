#include "loader/offline/verify/subject.h"

enum likeness {
    UNKNOWN,
    OTHER,
    SAME,
};

struct sighting {
    uint64_t key;
    uint64_t later_key; /* under which it went on; or 0 */
    enum likeness likeness;
};

void subject_init(struct subject *subject, const prefix_list *given)
{
    *subject =
        (struct subject){.is_given = given->count,
                         .sightings = CACHE_OF(struct sighting, .limit = TRACKER_MAX_DEVICES)};
    vec_each (prefix, given)
        vec_push(&subject->given, *prefix);
}

void subject_free(struct subject *subject)
{
    cache_free(&subject->sightings);
    vec_free(&subject->given);
    vec_free(&subject->sessions);
}

static void sight_address(struct subject *subject, const struct prefix *address)
{
    vec_each (known, &subject->given) {
        if (known->ipv6 == address->ipv6) {
            if (!prefix_same(known, address))
                subject->rival = *address;
            return;
        }
    }
    vec_push(&subject->given, *address);
}

void subject_sight(const struct signalling_event *event, void *context)
{
    struct subject *subject = context;
    const struct device *device = event->device;

    if (event->address && event->kind == SIGNALLING_MESSAGE && !subject->is_given)
        sight_address(subject, event->address);
    if (!device || !(event->decoded->act || event->decoded->unreadable))
        return;

    struct sighting *sighting = cache_get(&subject->sightings, &device->key, 0, NULL);
    struct sighting *former = cache_find(&subject->sightings, &device->former_key);
    int is_among = subject->is_given ? device_is_among(device, &subject->given) : -1;

    if (former)
        former->later_key = device->key;
    if (is_among >= 0 && sighting->likeness != SAME)
        sighting->likeness = is_among ? SAME : OTHER;
}

int subject_settle(struct subject *subject, struct error *error)
{
    size_t counts[SAME + 1] = {0};
    struct sighting *unknown = NULL;

    if (subject->rival.length)
        return fail(
            error, EINVAL,
            "the capture has several devices, such as %s and %s (name one with --ue)",
            prefix_format(&subject->given.at[subject->given.at[0].ipv6 != subject->rival.ipv6])
                .text,
            prefix_format(&subject->rival).text);
    cache_each (struct sighting, sighting, &subject->sightings) {
        counts[sighting->likeness] += !sighting->later_key;
        if (sighting->likeness == UNKNOWN && !sighting->later_key)
            unknown = sighting;
    }
    if (counts[SAME])
        return 0;
    if (unknown && counts[UNKNOWN] == 1)
        unknown->likeness = SAME;
    else if (unknown)
        subject->doubt =
            "the capture has NAS of several devices, and none shows an address of --ue";
    else if (counts[OTHER])
        subject->doubt = "the capture's NAS gives other addresses than those of --ue";
    return 0;
}

bool subject_is(const struct subject *subject, const struct device *device)
{
    const struct sighting *sighting = cache_find(&subject->sightings, &device->key);

    /* A key that has gone on is never used again, so this ends. */
    while (sighting && sighting->likeness != SAME && sighting->later_key)
        sighting = cache_find(&subject->sightings, &sighting->later_key);
    return sighting && sighting->likeness == SAME;
}

void subject_follow(struct subject *subject, const struct signalling_event *event,
                    prefix_list *addresses)
{
    const struct session *session = event->session;
    size_t kept = 0;

    if (!session || (event->kind != SIGNALLING_SESSION && event->kind != SIGNALLING_RELEASE))
        return;
    vec_each (own, &subject->sessions)
        if (own->serial != session->serial)
            subject->sessions.at[kept++] = *own;
    subject->sessions.count = kept;
    if (event->kind == SIGNALLING_SESSION && kept < SUBJECT_MAX_SESSIONS)
        vec_push(&subject->sessions, (struct own_session){session->serial, session->attributes});
    addresses->count = subject->given.count;
    vec_each (own, &subject->sessions) {
        if (own->attributes.ipv4.length)
            vec_push(addresses, own->attributes.ipv4);
        if (own->attributes.ipv6.length)
            vec_push(addresses, own->attributes.ipv6);
    }
}

bool subject_lacks_ipv6_prefix(const struct subject *subject)
{
    static const uint8_t zeros[8];
    size_t sessions = 0;
    size_t prefixes = 0;

    vec_each (own, &subject->sessions)
        sessions += memcmp(own->attributes.interface_id, zeros, sizeof(zeros)) != 0;
    vec_each (prefix, &subject->given)
        if (prefix->ipv6)
            prefixes += prefix->length < 64 ? SUBJECT_MAX_SESSIONS : 1;
    return sessions > prefixes;
}

const struct session_attributes *subject_session_at(const struct subject *subject,
                                                    const struct prefix *address)
{
    vec_each (own, &subject->sessions)
        if (attributes_have(&own->attributes, address) > 0)
            return &own->attributes;
    return NULL;
}
