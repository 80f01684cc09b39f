/* Keeps a dialog's pinholes in the learned slots, each under the services that would exempt it. */
#pragma once

#include "loader/signalling/dialog.h"
#include "loader/tables/pinhole_slots.h"

#define DIALOG_MAX_PINHOLES 96
#define SWEEP_ALL UINT64_MAX

struct hole {
    struct wanted_pinhole wanted;
    struct pinhole_slots slots;
    uint64_t closes_ms; /* 0 while it is wanted */
};

typedef VEC(struct hole) hole_list;

struct pinholes {
    const struct rulesets *rulesets;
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

/* Writes them into a ruleset that lacks them. */
void pinholes_copy(struct pinholes *pinholes, const struct dialog_attributes *dialog,
                   hole_list *holes);

bool pinholes_take_use(struct pinholes *pinholes, hole_list *holes);
