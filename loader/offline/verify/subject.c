#include "loader/offline/verify/subject.h"

#define MOST_LISTED 6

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

void subject_init(struct subject *subject, const prefix_list *given, const char *imsi)
{
    *subject =
        (struct subject){.is_given = given->count,
                         .imsi = imsi,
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

void subject_sight(const struct signalling_event *event, void *context)
{
    struct subject *subject = context;
    const struct device *device = event->device;

    if (!device || !(event->decoded->act || event->decoded->unreadable))
        return;

    struct sighting *sighting = cache_get(&subject->sightings, &device->key, 0, NULL);
    struct sighting *former = cache_find(&subject->sightings, &device->former_key);
    int is_among = subject->is_given ? device_is_among(device, &subject->given) : -1;

    if (subject->imsi && device->imsi[0])
        is_among = strcmp(device->imsi, subject->imsi) == 0;
    if (former)
        former->later_key = device->key;
    if (is_among >= 0 && sighting->likeness != SAME)
        sighting->likeness = is_among ? SAME : OTHER;
}

static uint64_t last_key(const struct subject *subject, uint64_t key)
{
    for (const struct sighting *sighting;
         (sighting = cache_find(&subject->sightings, &key)) && sighting->later_key;)
        key = sighting->later_key;
    return key;
}

/* Nothing says whose an address is that no session has. One of each family is taken for the same
 * device's. */
static bool are_two_devices(const struct subject *subject, const struct party *a,
                            const struct party *b)
{
    struct prefix first = prefix_of_device(&a->key);
    struct prefix second = prefix_of_device(&b->key);

    if (a->imsi[0] && b->imsi[0])
        return strcmp(a->imsi, b->imsi) != 0;
    if (a->owner && b->owner)
        return last_key(subject, a->owner) != last_key(subject, b->owner);
    return first.ipv6 == second.ipv6 && !prefix_same(&first, &second);
}

static int refuse(const struct parties *parties, const char *why, struct error *error)
{
    CLEANUP(text_list_free) text_list devices = {0};
    size_t count = 0;

    cache_each (struct party, party, &parties->all)
        if (party->role == PARTY_DEVICE && count++ < MOST_LISTED)
            text_list_add(&devices, "%s%s%s", prefix_format(&party->key).text,
                          party->imsi[0] ? " with the IMSI " : "", party->imsi);

    AUTO_FREE char *list = text_list_join(&devices, ", ");

    return fail(error, EINVAL, "%s (name one with --ue or --imsi)%s%s%s", why, count ? ": " : "",
                list, count > MOST_LISTED ? ", and more" : "");
}

/* Without a policy only messages are judged, so a device that speaks no SIP is no rival of one that
 * does. */
static bool is_candidate(const struct subject *subject, const struct party *party, bool needs_sip)
{
    return party->role == PARTY_DEVICE && (subject->imsi ? strcmp(party->imsi, subject->imsi) == 0
                                                         : party->speaks_sip || !needs_sip);
}

static int find_addresses(struct subject *subject, const struct parties *parties,
                          bool judges_packets, struct error *error)
{
    const struct party *taken[SUBJECT_MAX_SESSIONS];
    size_t count = 0;
    bool needs_sip = false;

    cache_each (struct party, party, &parties->all)
        needs_sip |= party->speaks_sip && !judges_packets;
    cache_each (struct party, party, &parties->all) {
        struct prefix address = prefix_of_device(&party->key);

        if (!is_candidate(subject, party, needs_sip))
            continue;
        for (size_t i = 0; i < count; i++)
            if (are_two_devices(subject, taken[i], party))
                return refuse(parties, "the capture has several devices", error);
        if (count < COUNT_OF(taken) && !prefix_list_contains(&subject->given, &address)) {
            taken[count++] = party;
            vec_push(&subject->given, address);
        }
    }
    if (!count && (judges_packets || subject->imsi))
        return refuse(parties,
                      subject->imsi ? "no address in the capture is known to be of that IMSI"
                                    : "to look for leaks, verify needs the device's address, and "
                                      "the capture shows none",
                      error);
    return 0;
}

int subject_settle(struct subject *subject, const struct parties *parties, bool judges_packets,
                   struct error *error)
{
    size_t counts[SAME + 1] = {0};
    struct sighting *unknown = NULL;

    if (!subject->is_given)
        TRY(find_addresses(subject, parties, judges_packets, error));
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
