/* Which of a capture's devices is under test. It is settled in a first pass, since a device's
 * address shows only after its first messages. */
#pragma once

#include "loader/signalling/parties.h"
#include "loader/signalling/tracker.h"

#define SUBJECT_MAX_SESSIONS 64

/* A session that NAS gave the device. */
struct own_session {
    uint64_t serial;
    struct session_attributes attributes;
};

struct subject {
    prefix_list given; /* by the user, or else by the capture */
    bool is_given;
    const char *imsi; /* that the user gave; or NULL */
    struct cache sightings;
    const char *doubt; /* why no NAS is taken for the device's; or NULL */
    VEC(struct own_session) sessions;
};

void subject_init(struct subject *subject, const prefix_list *given, const char *imsi);
void subject_free(struct subject *subject);

/* The first pass. */
void subject_sight(const struct signalling_event *event, void *subject);

/* Unless it was given, it takes the one device that there is. To judge packets it needs an address.
 */
int subject_settle(struct subject *subject, const struct parties *parties, bool judges_packets,
                   struct error *error);

bool subject_is(const struct subject *subject, const struct device *device);

/* In the second pass: keeps `addresses` at those given, and those of the device's sessions. */
void subject_follow(struct subject *subject, const struct signalling_event *event,
                    prefix_list *addresses);

/* Whether NAS gave it more IPv6 sessions than the user gave prefixes. NAS tells no prefix. */
bool subject_lacks_ipv6_prefix(const struct subject *subject);

/* NULL if no session is known to have the address. */
const struct session_attributes *subject_session_at(const struct subject *subject,
                                                    const struct prefix *address);
