/*
 * The one pipeline behind `run`, `replay`, `decode` and `verify`. Packets and events go in, and
 * writes to the tables come out. It does no I/O and reads no clock: its user brings the packets,
 * the time and the compiled policies, and stores what it reports.
 *
 *     packet -> dispatch -> decoders -> tracker -> signalling event -> role -> word, sessions
 *                        \-> names, dialogs -----------------------------------> learned slots
 *
 * All that a gateway and a UPF do differently is in their table of operations, struct role.
 */
#pragma once

#include "loader/core/ue/gateway.h"
#include "loader/core/upf/sessions.h"
#include "loader/signalling/dispatch.h"

struct core;

struct device_status {
    bool is_off; /* mobile data */
    struct list_choice list;
};

/* Every function is set. */
struct role {
    const char *name;
    size_t max_devices; /* that live signalling may name */
    bool has_sessions;  /* each with a status of its own; or else the gateway has one */
    bool is_one_device; /* live, all calls are of one device, which is behind its NAT */

    const struct archive *archive; /* or NULL. Its context is the core. */

    /* Tells a new listener who the devices are, and what it may learn from them. */
    void (*listen)(struct core *core, struct listener *listener);
    void (*take_signalling)(struct core *core, const struct signalling_event *event);
    struct device_status (*status_of)(const struct core *core, const struct prefix *device);
    bool (*is_any_off)(const struct core *core);
    /* The steps of a reload, as the functions below have them. */
    void (*prepare)(struct core *core);
    int (*copy_slice)(struct core *core, struct error *error);
    void (*install)(struct core *core);
    bool (*retire_slice)(struct core *core);
};

/* The callbacks may be NULL. They run in the middle of a change, so they only take note. */
struct core_settings {
    const struct role *role;
    bool is_capture;                    /* any SIP counts, if nothing names the P-CSCF */
    enum report held_status;            /* if there is one, signalling cannot change it */
    const struct network *held_serving; /* the same, or NULL */
    signalling_visitor *on_signalling;
    /* On a gateway: whether this device's signalling counts. Without it, all does. */
    bool (*heeds)(const struct device *device, void *context);
    void (*on_state)(void *context); /* a gateway's state has changed, or wants a new ruleset */
    void *context;
};

struct core {
    struct core_settings settings;
    const struct role *role;
    struct rulesets rulesets;
    uint32_t last_serial;
    struct tracker tracker;
    struct names names;
    struct dialogs dialogs;
    uint64_t reports;         /* of a status, that counted */
    uint64_t unknown_reports; /* from the core, about no session that is known */
    uint64_t unlearned_servers;
    struct gateway gateway;   /* a UPF uses only its trial of a policy */
    struct sessions sessions; /* empty on a gateway */
    prefix_list pools;
};

/* It must not move afterwards. A core that is all zeros may be closed too. */
void core_open(struct core *core, const struct core_settings *settings, uint64_t now_ms);

/* The tables stay as they are. */
void core_close(struct core *core);

struct listening {
    unsigned sources; /* a bit for each whose reports count */
    bool learns_calls;
    bool learns_names;
    bool learns_nat64; /* they are of a gateway's cellular link */
    bool opens_gtpu;
    bool reads_msrp;
    const prefix_list *devices; /* or NULL. A UPF's are its pools. */
};

/* Makes a listener for one stream of packets, which then go in by dispatch.h's functions. */
void core_listen(struct core *core, const struct listening *listening, struct listener *listener);

/* Puts an event into force, in both rulesets. */
void core_event(struct core *core, const struct event *event);

/* Whether it is a report about a session of which no address was heard. */
bool core_is_unknown_report(const struct signalling_event *event);

/* Takes what a gateway's cellular link says of its NAT64. It counts from the next ruleset on. */
void core_discover(struct core *core, const struct discovery *discovery);

/* Enforces the changes on trial if they were stored, and else forgets them. */
void core_end_staging(struct core *core, bool are_stored);

/* Lets time pass. Call it about once a second, and again at once while it returns true. */
#define CORE_TICK_MS 1000
bool core_tick(struct core *core, uint64_t now_ms);

/*
 * A reload: see ruleset.h. Prepare, and copy while that returns 1. Then install, unless the copy
 * failed. In any case retire while that returns true; the other ruleset can then be freed.
 * `learned_config` is what the policy was read with.
 */
void core_prepare(struct core *core, struct ruleset ruleset);
int core_copy_slice(struct core *core, struct error *error);
void core_install(struct core *core, const struct learned_config *learned_config);
bool core_retire_slice(struct core *core);

/* All of those steps, for when nothing else is going on. */
int core_replace(struct core *core, struct ruleset ruleset,
                 const struct learned_config *learned_config, struct error *error);

static inline const struct policy *core_policy(const struct core *core)
{
    return core->rulesets.current.policy;
}

/* A gateway's. */
static inline struct list_choice core_list(const struct core *core)
{
    return state_list(&core->gateway.state, core_policy(core));
}

static inline const struct network *core_network(const struct core *core)
{
    return state_network(&core->gateway.state, core_policy(core));
}
