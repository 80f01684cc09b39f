/*
 * A long list of changes, such as an import, which is checked and applied in slices while the
 * sessions go on changing. It counts as made at the moment when it began. So a later change to a
 * session's status or network is kept; a session that was set anew or ended is left alone, and
 * keeps its addresses.
 */
#pragma once

#include "loader/core/upf/plan.h"

#define BULK_SLICE 512

struct bulk {
    struct sessions *sessions; /* NULL before it begins and after it ends */
    enum change_origin origin;
    uint16_t giver; /* as in a change's cause */
    struct newer_changes newer;
    session_list changes; /* the owner fills it; each is NULL once it is applied */
    size_t next;          /* to check, and then again to apply */
    struct plan plan;
    /* Addresses that were given up keep their state, since a later change may take them. */
    prefix_list lingering;
};

void bulk_begin(struct bulk *bulk, struct sessions *sessions, enum change_origin origin);

/* Returns 1 while more is to check. After a fault, `next` is the change at fault. The policy must
 * stay until the end. */
int bulk_check_slice(struct bulk *bulk, struct error *error);

/* Returns whether more is to apply. */
bool bulk_apply_slice(struct bulk *bulk);

void bulk_end(struct bulk *bulk);

/* After the end, any thread may do this. */
void bulk_free(struct bulk *bulk);
