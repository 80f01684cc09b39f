/* A policy, as read from its file. */
#pragma once

#include <net/if.h>

#include "base/prefix.h"
#include "base/text.h"
#include "bpf/layout.h"
#include "policy/cluster.h"
#include "policy/document.h"
#include "policy/network.h"
#include "policy/service_names.h"
#include "policy/signalling.h"

#define POLICY_VERSION 1
#define IMS_DNN "ims"

#define POLICY_MAX_BYTES (64U << 20)
#define POLICY_MAX_SERVICES 120
#define POLICY_MAX_PREFIXES 200000 /* in each family */
#define POLICY_MAX_FLOWS 400000
#define POLICY_MAX_INTERFACES INTERFACE_LIMIT
#define POLICY_MAX_DNNS 32
#define POLICY_MAX_SNPNS 24
#define POLICY_MAX_NETWORKS 32 /* visited ones that have a list */
#define POLICY_MAX_LAN_PREFIXES 64
#define POLICY_MAX_LAN_INTERFACES 15
#define POLICY_TRIED_MARKS 64 /* with more, no flow is known not to be exempt */
#define POLICY_MAX_HOMES 256
#define POLICY_MAX_NAME 128
#define POLICY_MAX_HOSTS 1024
#define POLICY_MAX_MOS 16
#define POLICY_MAX_RULINGS 2048
#define POLICY_MAX_WARNINGS 50
#define POLICY_MAX_DIALOGS 100000
#define POLICY_MAX_POOL_ADDRESSES (1U << 26)
#define POLICY_MAX_COUNTED_ADDRESSES (1U << 23)
#define POLICY_MAX_ROUTES 500000
#define EMERGENCY_DIALOGS 64          /* that may go past a limit of dialogs */
#define GATEWAY_LASTING_DIALOGS 16384 /* that outlive the daemon in role ue */

struct range {
    uint32_t first;
    uint32_t last;
};

typedef VEC(struct range) range_list;

/* An empty list matches anything. `remote` and `hosts` count as one list. */
struct flow {
    prefix_list remote;
    text_list hosts;
    prefix_list local;
    range_list protocols;
    range_list ports;
    range_list local_ports;
    range_list marks;
    text_list arrivals;    /* the key `in` */
    range_list gate_marks; /* where lan.h has a share in the mark: what stands for `marks` and
                              `arrivals`, */
    range_list lan_marks;  /* and for `local` too, before NAT */
    uint32_t dnn;          /* see policy_find_dnn(); 0 matches any */
    uint32_t line;
};

struct service {
    char *name;
    VEC(struct flow) flows;
    uint32_t line; /* 0 if only a list names it */
};

enum interface_job {
    JOB_EGRESS,  /* judged as it leaves */
    JOB_INGRESS, /* judged as it arrives */
    JOB_FEEDS,   /* a LAN: early drop */
};

enum hook_choice {
    CHOOSE_AUTO,
    CHOOSE_XDP,
    CHOOSE_XDP_GENERIC,
    CHOOSE_TC,
};

enum side {
    SIDE_N6,
    SIDE_N3,
    SIDE_TUN,
};

/* Ends with NULL. */
extern const char *const side_names[];

struct interface {
    char *name;  /* may be a glob */
    char *feeds; /* JOB_FEEDS: the name of the gated interfaces */
    enum interface_job job;
    enum hook_choice hook;
    enum session_kind session;
    enum word_number word;
    uint32_t dnn;
    uint32_t line;

    /* Role upf */
    enum side side;
    char *next;
    uint8_t directions;
    uint8_t number;
    struct interface *back; /* with `gate: both`: for the uplink, at the other hook */
};

struct pool {
    struct prefix prefix;
    uint32_t first; /* how many addresses the pools before it have */
    uint32_t dnn;
    uint32_t line;
};

struct upf {
    VEC(struct pool) pools; /* sorted; empty in role ue */
    uint32_t addresses;
    bool gates_uplink;
    bool session_counters;
    bool keeps_unsure;   /* no uplink lifts an "off" */
    bool watches_uplink; /* some session needs that now */
    uint32_t max_routes;
    struct prefix smf_address; /* of Open5GS's metrics server */
    uint16_t smf_port;         /* 0: none */
};

struct servers {
    prefix_list prefixes;
    text_list hosts;
    uint32_t line; /* 0 if the policy names none */
};

struct ims {
    struct servers pcscf;
    range_list ports;
    struct servers xcap;
    struct servers emergency_media;
    text_list emergency_numbers; /* from all sources */
    uint32_t max_dialogs;
    uint32_t max_dialogs_per_device;
};

struct dns {
    struct servers servers;
    size_t advertised; /* so many of the last are from routers, and `allow_all` is not for them */
    bool allow_all;
    bool only_gated_links;
};

enum modem_kind {
    MODEM_NONE,
    MODEM_AT,
    MODEM_MANAGER,
};

typedef VEC(struct network) network_list;

/* One entry under `modem`. That of ModemManager stands for all of its modems. */
struct modem_settings {
    char *device;   /* or NULL */
    uint32_t speed; /* or 0 */
    bool report;
};

/* A modem has a number: its place in the policy, or with ModemManager among the learned ones. */
struct modems {
    enum modem_kind kind;
    VEC(struct modem_settings) settings;
    unsigned in_use;    /* a bit for each number; never 0 */
    unsigned own_lists; /* for each but the first, if the cards may give them different lists */
    network_list
        homes[MODEM_LIMIT]; /* of several modems' cards; where one has none, `home` counts */
};

#define modems_each(modem, policy)                         \
    for (unsigned modem = 0; modem < MODEM_LIMIT; modem++) \
        if ((policy)->modems.in_use >> modem & 1)

enum speaker {
    SPEAKER_USIM,
    SPEAKER_MO,
};

/* The operator's word on one service in one place. */
struct ruling {
    char *service;
    char *origin; /* for people: FILE:LINE, or the card */
    enum speaker source;
    enum list_number list; /* LIST_OTHER_SNPN is any but a subscribed one */
    struct network snpn;   /* with LIST_FIRST_SNPN */
    bool exempt;
    bool stays;    /* it speaks of no other list that lacks a word of its own */
    uint8_t modem; /* as in struct list_choice */
};

typedef VEC(struct ruling) ruling_list;

/* That of an SNPN; or of a visited network, whose MNC may be "*". */
struct named_list {
    struct network network;
    text_list names;
};

typedef VEC(struct named_list) named_lists;

struct exempt {
    text_list home;
    text_list visited;
    text_list always;
    bool has_visited;
    uint32_t line;
    named_lists snpn;
    named_lists networks;
};

/* When a gateway switches mobile data off by itself. */
struct automatic {
    bool when_roaming;
    network_list free_networks; /* an MNC may be "*" */
    uint64_t limit;             /* bytes in a period, or 0 */
    unsigned reset_day;
};

/* See lan.h. */
struct lan {
    prefix_list prefixes; /* the longest last */
    text_list interfaces;
};

struct policy {
    char *path;
    text_list included;
    uint64_t fingerprint; /* of all its files */
    network_list home;
    VEC(struct interface) interfaces;
    struct upf upf;
    struct cluster_settings cluster;
    struct ims ims;
    VEC(struct service) services; /* sorted by name */
    struct exempt exempt;
    ruling_list rulings;
    struct dns dns;
    struct modems modems;
    struct automatic automatic;
    struct lan lan;
    bool starts_off; /* until a status has been set */
    bool rejects;
    bool hangs_up;
    VEC(struct signalling) signalling;
    text_list on_change;  /* a program and its arguments */
    text_list warnings;   /* from reading it */
    size_t leaf_warnings; /* also those that were left out */
    text_list dnns;
    prefix_list nat64; /* its own and the learned: see nat64_add() */
    uint32_t mark_mask;
    VEC(uint32_t) mark_values; /* the first few different ones */
    bool flows_have_hosts;
};

/* The two arguments of "%s:%u". */
#define POLICY_PLACE(policy, line) \
    LINE_FILE(line) ? (policy)->included.at[LINE_FILE(line) - 1] : (policy)->path, LINE_NUMBER(line)

void policy_free(struct policy *policy);
void flow_free(struct flow *flow);

/* DNNs are numbered from 1. 0 if the policy does not name this one. */
uint32_t policy_find_dnn(const struct policy *policy, const char *name);

const struct service *policy_find_service(const struct policy *policy, const char *name);

/* Adds an entry without flows, unless there is one. */
int policy_name_service(struct policy *policy, const char *name, struct error *error);

/* Whether one more warning about an MO's leaves may be added. The first that may not says so. */
bool policy_may_warn(struct policy *policy);

static inline bool policy_is_upf(const struct policy *policy)
{
    return policy->upf.pools.count;
}

static inline unsigned policy_first_modem(const struct policy *policy)
{
    return policy->modems.in_use ? (unsigned)__builtin_ctz(policy->modems.in_use) : 0;
}

static inline bool policy_has_several_modems(const struct policy *policy)
{
    return policy->modems.in_use & (policy->modems.in_use - 1);
}

/* Whether any modem is to be told the status. */
bool policy_tells_modem(const struct policy *policy);

/* Whether the node gates nothing, and only tells its cluster what signalling says. */
static inline bool policy_only_taps(const struct policy *policy)
{
    return !policy->interfaces.count && policy->signalling.count && policy->cluster.urls.count;
}

/* Whether a modem or signalling can add to it. A gateway's link always can. */
bool policy_learns(const struct policy *policy);
bool policy_may_hear_servers(const struct policy *policy); /* in the network's PCO */

/* Whether the daemon reads DNS on the gated interfaces; and whether it reads that or SIP. */
bool policy_overhears_dns(const struct policy *policy);
bool policy_overhears(const struct policy *policy);

/* Whether it also reads DNS on the links that have no gate, and a route to a resolver. */
bool policy_learns_on_other_links(const struct policy *policy);

/* Whether the mobile network is right behind it, so that it may teach a NAT64 prefix. */
bool interface_teaches_nat64(const struct interface *entry);

/* Whether it must do so in a direction that the entry does not gate. */
bool policy_needs_listener(const struct policy *policy, const struct interface *entry);

/* The one range that holds all of `ims.ports`. */
struct range policy_sip_port_span(const struct policy *policy);

bool policy_has_pcscf(const struct policy *policy);

/* The number of the DNN on which UDP passes while SIP cannot be read; or 0. */
uint32_t policy_ims_dnn(const struct policy *policy);

bool policy_has_hosts(const struct policy *policy);

/* The entry for an interface: the one with its very name, or else the first glob that fits. */
const struct interface *policy_find_interface(const struct policy *policy, const char *name);

/* The entry that a `feeds:` entry names. */
const struct interface *policy_fed_interface(const struct policy *policy,
                                             const struct interface *lan);

/* The first gated entry with the DNN, or with any if that is NULL. Without one, a plain session. */
int policy_interface_for_dnn(const struct policy *policy, const char *dnn,
                             struct interface *interface, struct error *error);
