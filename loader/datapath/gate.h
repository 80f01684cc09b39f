/*
 * Keeps the kernel's hooks in step with a policy, one link at a time. A call that takes a link
 * asks the kernel about that link alone. What is done when is for daemon/watch.h to decide.
 */
#pragma once

#include "loader/datapath/devices.h"
#include "loader/datapath/early_drop.h"
#include "loader/datapath/flowtables.h"
#include "loader/datapath/renames.h"

struct link_warnings {
    int index;
    text_list texts;
};

/* A link without a gate, on which the daemon hears DNS. */
struct heard_link {
    int index;
    struct error fault; /* why it does not */
};

/* Each list is sorted by interface index. */
struct gate {
    struct instance instance;
    struct generation *generation; /* the caller's */
    link_list links;
    bool has_links; /* false if the last try to list them failed */
    VEC(struct attachment) attachments;
    VEC(struct early_drop) early_drops;
    index_set resolver_links; /* that have a route to one */
    VEC(struct heard_link) heard_links;
    uint64_t early_lease_ms;            /* when their lease ends, or 0 while they are paused */
    VEC(struct link_warnings) warnings; /* as found when each link was last followed */
    struct flowtables flowtables;
    struct renames renames;
    struct devices *devices; /* the caller's */
    struct error next_fault; /* why a `next` program gets no packets, if one does not */
    bool is_unsuited;        /* a new `next` program needs ours loaded again */
    uint64_t gaps;           /* times that another program removed or hid one of ours */
};

const struct attachment *gate_find_attachment(const struct gate *gate, int link_index);

/*
 * Whether every present interface could take the generation. It changes no verdict, and any
 * thread may call it.
 */
int gate_check(const struct instance *instance, const struct generation *generation,
               struct error *error);

/*
 * Points every entry into the generation's policy, and lets go of the links that it lacks. The
 * hooks keep their programs until each link has been followed afresh. It may be the one in force.
 */
void gate_set_generation(struct gate *gate, struct generation *generation);

/* Whether the policy names the link, but it has no attachment, or one that is open. */
bool gate_lacks(const struct gate *gate, const struct link *link);

/*
 * Gates the link, puts back what another program has removed, or frees it. `afresh` chooses its
 * hook anew, and looks for programs of earlier generations. A link that cannot be gated stays
 * open: see gate_verify(). Returns whether its attachment or its early drop has changed.
 */
bool gate_follow_link(struct gate *gate, const struct link *link, bool afresh);

/* Hands packets to the programs that are pinned now. Returns whether gate_is_outdated() became
 * true. */
bool gate_follow_next(struct gate *gate);

/* Whether the same policy must be loaded again, for a link or a `next` program that has come. */
bool gate_is_outdated(const struct gate *gate);

/* The link is gone, and its hooks with it. */
void gate_forget_link(struct gate *gate, int link_index);

/* Fails if a present interface is not gated. */
int gate_verify(const struct gate *gate, struct error *error);

/* It asks the kernel nothing. */
void gate_warn(const struct gate *gate, text_list *warnings);

/* Lets go. The attachments stay in the kernel. */
void gate_close(struct gate *gate);

/* Removes the instance's programs from every interface, and returns how many. */
int gate_remove(const struct instance *instance, struct error *error);
