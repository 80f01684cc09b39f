/* The device's uplink: what leaked, where to, and how many bytes went when. */
#pragma once

#include <jansson.h>

#include "base/cache.h"
#include "loader/offline/verify/message.h"
#include "loader/proto/datagram.h"

#define TRAFFIC_INTERVALS 120
#define TRAFFIC_MAX_FRAMES 100000 /* that are listed */
#define TRAFFIC_MAX_DESTINATIONS 1000

enum traffic_kind {
    TRAFFIC_ON, /* mobile data is on */
    TRAFFIC_EXEMPT,
    TRAFFIC_LEAKED,
    TRAFFIC_UNJUDGED, /* it is off, and there is no policy */
    TRAFFIC_DOUBTFUL, /* it is not exempt, but may be of a call whose SIP cannot be read */
    TRAFFIC_KINDS,
};

/* The packets of one kind that are listed. */
struct listed_traffic {
    VEC(struct place) places;
    struct cache destinations;
};

struct traffic {
    double seconds; /* of the whole capture */
    uint64_t packets[TRAFFIC_KINDS];
    uint64_t bytes[TRAFFIC_KINDS];
    uint64_t series[TRAFFIC_KINDS][TRAFFIC_INTERVALS];
    struct listed_traffic leaks;
    struct listed_traffic doubtful;
};

struct sent {
    enum traffic_kind kind;
    struct place place;
    double since_switch;
    struct reader packet; /* from its IP header on */
    size_t missing;       /* what the snap length cut off */
};

void traffic_init(struct traffic *traffic, double seconds);
void traffic_free(struct traffic *traffic);

void traffic_add(struct traffic *traffic, const struct sent *sent);

/* Adds "leaks", "leaked", "destinations", "doubtful" and "traffic". */
void traffic_to_json(const struct traffic *traffic, json_t *result);
