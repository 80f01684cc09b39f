/* What the backstop is to do, worked out from the policy and the links. It asks the kernel nothing.
 */
#pragma once

#include "loader/datapath/gate.h"

#define BACKSTOP_MAX_SERVERS 64
#define BACKSTOP_MAX_ALIASES 64
#define BACKSTOP_PRIORITY \
    1000 /* in postrouting: after NAT, and after what firewalls commonly have */

struct backstop_entry {
    char *name; /* may be a glob */
    bool is_held;
};

/* A link's name of which the globs alone would give the wrong idea, such as a VLAN's of a modem. */
struct backstop_alias {
    char name[IFNAMSIZ];
    char judged_as[IFNAMSIZ];
};

/* All that it takes from a policy, and from links that have been there. The daemon stores this, for
 * a boot on which no policy loads. */
struct backstop_terms {
    VEC(struct backstop_entry) entries; /* the first that fits decides */
    prefix_list servers;                /* that an emergency call needs */
    VEC(struct backstop_alias) aliases; /* the oldest first */
};

/* `policy` is NULL for none. The aliases stay. */
void backstop_terms_set(struct backstop_terms *terms, const struct policy *policy);

/* Brings the aliases up to date with the links that are there. */
void backstop_terms_follow(struct backstop_terms *terms, const struct gate *gate);

void backstop_terms_free(struct backstop_terms *terms);

/* The kernel can compare only a whole name, or the start of one. */
struct backstop_name {
    char text[IFNAMSIZ];
    bool is_start;
    bool is_held;
};

struct backstop_rules {
    VEC(struct backstop_name) names; /* the first that fits decides, and is also the longest */
    text_list devices;               /* of modems, for a link that has not been seen */
    index_set gated;
    index_set others; /* the other links that have been seen */
    prefix_list servers;
};

/* The rules of a gate that has its links, its attachments and its devices. */
void backstop_rules_of(const struct backstop_terms *terms, const struct gate *gate,
                       struct backstop_rules *rules);

/* Without a name that is held there is no backstop. */
bool backstop_rules_hold_any(const struct backstop_rules *rules);

void backstop_rules_free(struct backstop_rules *rules);
