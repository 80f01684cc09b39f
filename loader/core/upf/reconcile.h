/* The changes that bring the sessions into line with an SMF's list, which took time to read. */
#pragma once

#include "base/intern.h"
#include "loader/core/upf/sessions.h"

/* Notes how each session is, before the list is read. */
void reconcile_begin(const struct sessions *sessions, struct interner *before);

/*
 * `listed` is the whole list, in which later entries override earlier ones. A session that was set
 * or removed since `before` is left alone, and so are its addresses. Returns how many of the listed
 * have no address in a pool.
 */
size_t reconcile(const struct sessions *sessions, const struct interner *before,
                 const session_list *listed, session_list *changes);
