/* Devices and their sessions, under every name that some protocol has for them. */
#pragma once

#include "base/cache.h"
#include "loader/proto/core_message.h"

#define DEVICE_MAX_SESSIONS 32
#define REGISTRY_SWEEP_SLICE 32

typedef VEC(struct handle) handle_list;

enum {
    ROLE_IMSI = ROLE_FIRST_FREE,
    ROLE_TMSI,
    ROLE_RADIO,
    ROLE_CORE,
    ROLE_HANDOVER,
    ROLE_LOG,
    ROLE_ADDRESS,
};

struct session {
    handle_list handles;
    struct device *device;
    uint64_t serial; /* 0 until it is established */
    uint64_t since_ms;
    uint64_t report_order;
    enum report report;
    uint8_t number;
    uint8_t transaction;
    uint8_t protocols; /* a bit for each that has seen it */
    struct session_attributes attributes;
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

struct registry {
    struct cache devices;
    struct cache names;
    uint64_t last_key;
    uint64_t now_ms;
    uint64_t swept_ms; /* when the last sweep began */
    struct cache_walk sweep;
};

/* Past the limit, the device that has been silent longest is forgotten. */
void registry_init(struct registry *registry, size_t most_devices);
void registry_free(struct registry *registry);

/*
 * Also forgets requests that got no answer, and devices that have long had no session. Each call
 * looks at one slice of the devices at most, so a sweep takes as many packets as it needs.
 */
void registry_set_time(struct registry *registry, uint64_t now_ms);

struct device *device_new(struct registry *registry);
struct device *device_find(struct registry *registry, struct handle handle);

/* Takes the name from whoever has it. */
void device_name(struct registry *registry, struct device *device, struct handle handle);

/* Returns the one that is left. */
struct device *device_merge(struct registry *registry, struct device *kept, struct device *other);

struct session *session_new(struct registry *registry, struct device *device);
struct session *session_find(struct registry *registry, struct handle handle);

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
