/* Pins the names under which interfaces were gated, so that no restart frees a renamed modem. */
#pragma once

#include "loader/datapath/links.h"

struct gated_name {
    int index;
    char name[IFNAMSIZ];
};

struct renames {
    VEC(struct gated_name) names;
    int pinned_records;
    bool is_open;
};

int renames_open(struct renames *renames, const char *pins, struct error *error);
void renames_close(struct renames *renames);

/* The link is gated under its present name. */
void renames_note(struct renames *renames, const struct link *link);

void renames_forget(struct renames *renames, int index);

/* Forgets the links that are not in the list. */
void renames_prune(struct renames *renames, const link_list *links);

/* The name under which the link was last gated, unless some link has that name now; or NULL. */
const char *renames_find(const struct renames *renames, int index);
