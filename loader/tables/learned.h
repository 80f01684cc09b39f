/* Writes the learned slots of layout.h, while programs may be reading them. */
#pragma once

#include "base/prefix.h"
#include "bpf/layout.h"

#define NO_SLOT UINT32_MAX

struct learned {
    struct learned_place place;
    uint64_t *slots;
    volatile uint8_t *used;
    volatile uint8_t *filter;
    struct slot_note *notes;      /* for each slot */
    struct bucket_count *buckets; /* for each byte of the filter */
};

/* `tables` is a fresh block, which must outlive this. */
void learned_open(struct learned *learned, uint8_t *tables, const struct learned_place *place);

/* The slots stay as they are. */
void learned_close(struct learned *learned);

/*
 * For every packet to an address. Returns the slot, or NO_SLOT if there is no room. Those who add
 * the same key and line share a slot, which stays until all of them have removed it.
 */
uint32_t learned_add_address(struct learned *learned, const struct prefix *remote, uint32_t line,
                             bool is_server);

/* For DNS that asks for a name, by its key of host_keys(). */
uint32_t learned_add_name(struct learned *learned, uint64_t key, uint32_t line);

struct pinhole {
    struct prefix device;
    struct prefix remote; /* with none, it is for all UDP on the DNN "ims" */
    uint16_t port;
    uint8_t protocol;
    bool port_is_local; /* the remote connects or sends from any port */
};

uint32_t learned_add_pinhole(struct learned *learned, const struct pinhole *pinhole, uint32_t line);

/* For a session's prefix outside the pools. It has at most 64 bits. */
uint32_t learned_add_route(struct learned *learned, const struct prefix *route,
                           uint8_t session_state);

void learned_set_route(struct learned *learned, uint32_t slot, uint8_t session_state);

/* These take NO_SLOT too. */
void learned_remove(struct learned *learned, uint32_t slot);

/* Whether a packet has passed by the slot since `seen`, which it brings up to date. That starts at
 * 0. */
bool learned_take_use(struct learned *learned, uint32_t slot, uint32_t *seen);
