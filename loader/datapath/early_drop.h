/* The early drop on one LAN interface. It lasts only as long as this process. */
#pragma once

#include "loader/datapath/attachment.h"
#include "policy/compile/route_table.h"

struct early_drop {
    struct link link;
    const struct interface *entry;
    enum hook hook;    /* HOOK_TC: nothing is dropped here */
    struct error note; /* what is left to TC, and why */
    int attachment;
    bool generic;
    struct gate_config config; /* of the attached program; zero when that is out of date */
    struct block_map routes;
    uint8_t *route_bytes;
    uint64_t read_again_ms; /* as in struct routing */
};

struct early_drop early_drop_new(const struct link *link);

/* Reads the routes again, and resumes. `gated` lists the indexes of the interfaces that it feeds.
 */
void early_drop_refresh(const struct instance *instance, const struct generation *generation,
                        const link_list *links, const int *gated, size_t gated_count,
                        struct early_drop *early_drop);

/* Lets everything pass on to TC. */
void early_drop_pause(const struct early_drop *early_drop);

void early_drop_close(struct early_drop *early_drop);
