/* Keeps a dialog's pinholes in the learned slots, each under the services that would exempt it. */
#pragma once

#include "loader/signalling/dialog.h"
#include "policy/compile/compile.h"

#define DIALOG_MAX_PINHOLES 96
#define SWEEP_ALL UINT64_MAX

struct hole {
    struct wanted_pinhole wanted;
    uint32_t rows[SERVICE_MAX_NAMES]; /* 0 for none */
    uint32_t slots[SERVICE_MAX_NAMES];
    uint64_t closes_ms; /* 0 while it is wanted */
};

typedef VEC(struct hole) hole_list;

struct pinholes {
    const struct policy *policy; /* these three may be NULL together */
    const struct tables *tables;
    struct learned *learned;
    void (*visit)(const struct dialog_attributes *dialog, const struct wanted_pinhole *pinhole,
                  bool opens, void *context);
    void *context;
    uint64_t over_capacity;
    uint64_t past_limit; /* of their dialog */
};

/* New ones open at once. The others close a little later, since packets are still on their way. */
void pinholes_set(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                  const wanted_list *wanted, hole_list *holes, uint64_t now_ms);

/* Closes those whose time has come. */
void pinholes_sweep(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                    hole_list *holes, uint64_t now_ms);

/* Into fresh tables. */
void pinholes_move(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                   hole_list *holes);

bool pinholes_take_use(struct pinholes *pinholes, const hole_list *holes);

/* The policy's service for a name: its own, or the closest ICSI above it. Or NULL. */
const struct service *service_for_name(const struct policy *policy, const char *name);
