/* The filters for what a policy listens to. The listener checks again, so a filter may take more.
 */
#pragma once

#include "loader/core/core.h"
#include "loader/daemon/tap_socket.h"

#define FILTER_MAX_PREFIXES 32

/* Whether anything is learned on the gated interfaces. */
bool learning_needs_tap(const struct policy *policy);

/*
 * For an entry under `signalling`, or with NULL for the gated interfaces. `is_tunnelled` is for SIP
 * inside GTP-U. The filter keeps nothing of the core's, and is not built yet.
 */
struct tap_filter *filter_new(const struct core *core, const struct signalling *entry,
                              bool is_tunnelled);
void filter_free(struct tap_filter *filter);

/* Whether the P-CSCFs have too many prefixes for a filter to name them. */
bool filter_lacks_pcscfs(const struct core *core);
