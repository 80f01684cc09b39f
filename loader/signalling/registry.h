/* Devices and their sessions, under every name that some protocol has for them. */
#pragma once

#include "base/cache.h"
#include "loader/proto/core_message.h"

#define DEVICE_MAX_SESSIONS 32
#define REGISTRY_SWEEP_SLICE 32
#define REGISTRY_MOST_SETTLED 4096
#define REPORT_ORDER_RECALLED 1 /* of a report that comes back from the archive */

typedef VEC(struct handle) handle_list;

struct session {
    handle_list handles;
    struct device *device;
    uint64_t serial; /* 0 until it is established */
    uint64_t since_ms;
    uint64_t report_order; /* also set by a new request that has no report */
    uint64_t reported_ms;
    enum report report;
    uint8_t number;
    uint8_t transaction;
    uint8_t protocols;    /* a bit for each that has seen it */
    bool is_fresh;        /* its request was seen, and moved no session here */
    bool lacks_support;   /* EPS accepted its report without the support indication */
    bool reports_changes; /* it had the indication, began in 5GS, or has reported one */
    struct session_attributes attributes;
    prefix_list routes;
};

struct device {
    uint64_t key;
    uint64_t former_key; /* of the last one that turned out to be this device; or 0 */
    handle_list handles;
    VEC(struct session *) sessions;
    uint64_t heard_ms;
    char imsi[IMSI_CAPACITY];
    struct network serving;
    enum access access;
    enum ciphering ciphering;
    uint16_t spent; /* a bit for each number that is known to be no session's */
};

/* A node that counts its restarts, in one protocol. */
struct peer {
    struct peer_key {
        uint32_t node;
        uint32_t protocol;
    } key;
    uint32_t restart_count;
};

/*
 * A smaller and lasting place for established sessions. The registry lets go of a device that the
 * archive has in full, and asks for it again when a message names it.
 */
struct archive {
    /* Returns whether it has all of the device's sessions now. */
    bool (*keep)(const struct device *device, void *context);
    /* Each makes the device anew in the registry, if the archive has it and the registry has not.
     */
    void (*recall)(struct handle name, void *context);
    void (*recall_at)(const struct prefix *address, void *context);
    void (*end_peer)(struct peer_key peer, void *context); /* it has restarted */
    void (*on_peers)(void *context);                       /* a restart count has changed */
};

struct registry {
    struct cache devices;
    struct cache names;
    uint64_t last_key;
    uint64_t now_ms;
    uint64_t swept_ms; /* when the last sweep began */
    struct cache_walk sweep;

    const struct archive *archive; /* or NULL */
    void *archive_context;
    struct cache settled; /* the keys of the latest devices that the archive has in full */
};

/* Past the limit, the device that has been silent longest is forgotten. */
void registry_init(struct registry *registry, size_t most_devices);
void registry_free(struct registry *registry);

/*
 * Also forgets requests that got no answer, and devices that have long had no session. Each call
 * looks at one slice of the devices at most, so a sweep takes as many packets as it needs.
 */
void registry_set_time(struct registry *registry, uint64_t now_ms);

/* After a message has been taken in. The device may be NULL. */
void registry_keep(struct registry *registry, const struct device *device);

struct device *device_new(struct registry *registry);
struct device *device_find(struct registry *registry, struct handle handle);

/* Takes the name from whoever has it. */
void device_name(struct registry *registry, struct device *device, struct handle handle);

/* Returns the one that is left. */
struct device *device_merge(struct registry *registry, struct device *kept, struct device *other);

struct session *session_new(struct registry *registry, struct device *device);
struct session *session_find(struct registry *registry, struct handle handle);

struct handle handle_of_address(const struct prefix *address);
struct session *session_at(struct registry *registry, const struct prefix *address);

/* In EPS such a device never says that its data is on again (TS 24.301 6.3.10). */
static inline bool session_is_unsure(const struct session *session)
{
    return session->report == REPORT_ACTIVE && session->lacks_support && !session->reports_changes;
}

/* All at once: they replace the session's older names of their roles. */
void session_name(struct registry *registry, struct session *session, const struct handle *handles,
                  size_t count);

/* `newer` goes, and what it knows prevails. */
void session_merge(struct registry *registry, struct session *kept, struct session *newer);

void session_forget(struct registry *registry, struct session *session);

void registry_unname(struct registry *registry, struct handle handle);

/* Whether the session has an address in the prefix: 1, 0, or -1 if that cannot be told. */
int attributes_have(const struct session_attributes *session, const struct prefix *prefix);

/* The same for any of its sessions, and any of the prefixes. */
int device_is_among(const struct device *device, const prefix_list *prefixes);
