/* Keeps the kernel's hooks in step with a policy and with the interfaces that come and go. */
#pragma once

#include "loader/datapath/early_drop.h"
#include "loader/datapath/renames.h"

struct gate {
    struct instance instance;
    struct generation *generation;
    link_list links;
    VEC(struct attachment) attachments;
    VEC(struct early_drop) early_drops;
    struct renames renames;
    uint64_t gaps; /* times that another program removed one of ours */
};

/* The entry by which the link is to be judged, or NULL. */
const struct interface *gate_entry_for(const struct policy *policy, const link_list *links,
                                       const struct link *link);

/* Warns where the policy seems to name the wrong interface. */
void gate_warn_of_names(const struct policy *policy, const link_list *links, text_list *warnings);

/* Whether every present interface could take the generation. It changes no verdict. */
int gate_check(const struct gate *gate, const struct generation *generation, struct error *error);

/*
 * Takes the generation over, sets its word to `list`, and swaps it in hook by hook. An interface
 * that cannot be gated does not stop the others: see gate_verify().
 */
void gate_install(struct gate *gate, struct generation *generation, uint32_t list);

/* One write. When it returns, every hook judges by the list. */
void gate_switch(const struct gate *gate, uint32_t list);

/* Gates new interfaces, and puts back what another program has removed. */
void gate_follow_links(struct gate *gate);

/* Stop the early drop when routes change, and resume it when they have been read again. */
void gate_pause_early_drops(const struct gate *gate);
void gate_follow_routes(struct gate *gate);

/* Fails if a present interface is not gated. */
int gate_verify(const struct gate *gate, struct error *error);

void gate_warn(const struct gate *gate, text_list *warnings);

/* Lets go. The attachments stay in the kernel. */
void gate_close(struct gate *gate);

/* Removes the instance's programs from every interface, and returns how many. */
int gate_remove(const struct instance *instance, struct error *error);
