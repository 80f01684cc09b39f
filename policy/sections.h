/* The readers of a policy's sections, and what they share. Private to read.c. */
#pragma once

#include "policy/document.h"
#include "policy/files.h"
#include "policy/learned_config.h"
#include "policy/policy.h"

struct reading {
    struct document document;
    struct policy *policy;
    size_t prefixes[2]; /* IPv4, IPv6 */
    size_t flows;
    size_t hosts;
    policy_files *files;
    const struct learned_config *learned_config;
};

/* Each takes NULL for a section that is left out. */
int read_interfaces(struct reading *reading, const struct item *item);
int read_services(struct reading *reading, const struct item *item);
int read_exempt(struct reading *reading, const struct item *item);

struct upf_items {
    const struct item *pools;
    const struct item *gate;
    const struct item *counters;
    const struct item *max_routes;
    const struct item *lift_unsure;
};

/* The first comes before the interfaces, and the second after all else. */
int read_upf(struct reading *reading, const struct upf_items *items);
int check_upf(const struct reading *reading);

int read_side(struct reading *reading, const struct item *side, const struct item *next,
              struct interface *interface);

int read_open5gs(struct reading *reading, const struct item *item);
int read_cluster(struct reading *reading, const struct item *item);
int read_ims(struct reading *reading, const struct item *item);
int read_dns(struct reading *reading, const struct item *item);
int read_signalling(struct reading *reading, const struct item *item);
int read_modem(struct reading *reading, const struct item *item);
int read_on_change(struct reading *reading, const struct item *item);
int read_auto(struct reading *reading, const struct item *item);
int read_reactions(struct reading *reading, const struct item *first_status,
                   const struct item *on_block, const struct item *hang_up);

/* Gives the flows that name a LAN their marks. It comes after the services. */
int read_lan(struct reading *reading);

/* Adds what the USIM, the management objects and the learned configuration say. It comes last. */
int read_operator(struct reading *reading, const struct item *usim, const struct item *mo);

/* A path of the policy is relative to its file. The caller frees the result. */
char *path_beside_policy(const struct reading *reading, const char *path);

int read_interface_name(struct reading *reading, const struct item *item, const char *key,
                        char **name);
int read_host(struct reading *reading, const struct item *item, text_list *hosts);

/* Addresses, prefixes and names. */
int read_servers(struct reading *reading, const struct item *item, const char *key,
                 struct servers *servers);

int read_prefixes(struct reading *reading, const struct item *item, const char *key,
                  prefix_list *prefixes);
int read_ports(struct reading *reading, const struct item *item, const char *key,
               range_list *ports);
int read_dnn(struct reading *reading, const struct item *item, uint32_t *dnn);

/* Checks that the item is printable text of a sensible length. */
int read_name(struct reading *reading, const struct item *item, const char *key);

/* Counts the prefixes against the limit. */
int count_prefixes(struct reading *reading, const struct item *item, const struct prefix *prefixes,
                   size_t count);
