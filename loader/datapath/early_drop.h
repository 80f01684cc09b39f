/*
 * The early drop on one LAN interface. It lasts only as long as this process. Its program drops
 * only while its copy of the routes has a lease: see early_lease.h.
 */
#pragma once

#include "loader/datapath/attachment.h"
#include "loader/datapath/xdp.h"

/* What an early drop holds in the kernel. */
struct early_hook {
    int bpf_link; /* or -1 */
    bool generic;
    struct gate_config config; /* of the attached program; zero when that is out of date */
};

#define NO_EARLY_HOOK ((struct early_hook){.bpf_link = -1})

struct early_drop {
    struct link link; /* first, for by_index.h */
    const struct interface *entry;
    enum hook hook;    /* HOOK_TC: nothing is dropped here */
    struct error note; /* what is left to TC, and why */
    struct early_hook held;
    bool is_lent;     /* a refresh has `held` for now */
    bool is_outdated; /* its program is of another generation, or for another entry */
};

/* Fails if the LAN is to have no early drop. Else sets the config. */
int early_drop_configure(const struct instance *instance, const struct generation *generation,
                         const link_list *links, const struct early_drop *early_drop,
                         struct gate_config *config, struct error *note);

/*
 * Loads a program and attaches it, unless the hook has one of this config. It is slow, and even a
 * swap resets the link on some cards (igc, bnxt).
 */
int early_hook_update(struct early_hook *hook, const struct xdp_place *place,
                      const struct gate_config *config, const struct program_maps *maps,
                      struct error *note);

void early_hook_close(struct early_hook *hook);

/* Why it leaves packets to TC at this moment, if it does. `lease_ms` is as in struct gate. */
void early_drop_explain(const struct early_drop *early_drop, uint64_t lease_ms, struct error *note);
