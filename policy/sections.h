/* The readers of a policy's sections, and what they share. Private to read.c. */
#pragma once

#include "policy/document.h"
#include "policy/policy.h"

struct reading {
    struct document document;
    struct policy *policy;
    size_t prefixes[2]; /* IPv4, IPv6 */
    size_t flows;
};

/* Each takes NULL for a section that is left out. */
int read_interfaces(struct reading *reading, const struct item *item);
int read_services(struct reading *reading, const struct item *item);
int read_exempt(struct reading *reading, const struct item *item);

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

/* Refuses a key of the policy format that this build cannot honour. */
int refuse_key(struct reading *reading, const struct item *value, const char *advice);
