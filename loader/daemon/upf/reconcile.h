/*
 * Finds the changes that bring the sessions into line with an SMF's list, which takes time to read.
 * A session that was set or removed since the comparison began is left alone, and so are its
 * addresses. Only a session that this SMF has listed ends when the list lacks it.
 */
#pragma once

#include "loader/core/upf/bulk.h"

struct comparison {
    struct bulk bulk;        /* gets the changes */
    session_list listed;     /* the owner fills it; later entries override earlier ones */
    struct session_ids seen; /* with fields, if the id is to have a session */
    struct cache addresses;  /* those that are given away */
    struct cache_walk walk;
    size_t misplaced; /* listed sessions with no address in a pool */
};

/* Before the list is read. `giver` stands for the SMF, as in a holder. */
struct comparison *comparison_begin(struct sessions *sessions, uint16_t giver);

/* Once the list is whole. Returns whether more is to compare. */
bool comparison_slice(struct comparison *comparison);

void comparison_end(struct comparison *comparison);

/* After the end, any thread may do this. */
void comparison_free(void *comparison);
