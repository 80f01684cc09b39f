/* A compiled policy: the block of bytes that layout.h describes, and where its parts lie. */
#pragma once

#include "policy/compile/numbering.h"

/* How many learned addresses a host may have. A policy with many hosts gives each fewer. */
#define HOST_MOST_ADDRESSES 256
#define HOST_LEAST_ADDRESSES 32
#define WILDCARD_WEIGHT 8 /* it has so many times the share of a name */
#define SHARED_ADDRESSES 16384
#define ALL_HOSTS_MOST_ADDRESSES (SHARED_ADDRESSES + POLICY_MAX_HOSTS * HOST_LEAST_ADDRESSES)

struct compiled_host {
    char *pattern;
    uint32_t lines[2];      /* of the index, for one of its addresses: IPv4, IPv6 */
    uint32_t alias_line;    /* and for a name that it leads to */
    uint32_t capacity;      /* for addresses */
    bool is_server;         /* the daemon overhears its packets */
    bool is_exempt;         /* in some list, */
    bool lists[LIST_LIMIT]; /* and in each */
};

struct tables {
    uint8_t *bytes;
    size_t size;
    struct roots roots;
    struct index_place index;
    struct nat64_place nat64;
    uint32_t names;

    struct learned_place learned;
    struct pools_place pools;
    VEC(struct compiled_host) hosts;
    uint32_t emergency_line; /* what a pinhole leads to, */
    uint32_t signalling_line;
    uint32_t service_lines[POLICY_MAX_SERVICES]; /* beside the policy's services */
    uint32_t lists;                              /* columns for each DNN */
    uint32_t not_ip_column;                      /* 0 if the policy has no such session */
    uint32_t mark_mask;
    uint32_t ims_dnn; /* policy_ims_dnn() */
    bool has_pinholes;
    bool overhears; /* as in struct gate_config */
    bool has_named_servers;
    bool checks_sources;
    uint32_t first_sip_port;
    uint32_t sip_ports;
    bool has_first_port;
    struct numbering numbering;
};

void tables_free(struct tables *tables);

/* The settings of a program that judges as this interface does, on Ethernet. */
struct gate_config tables_config(const struct tables *tables, const struct interface *interface);
