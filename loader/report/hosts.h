/* What has been learned of the policy's host names. */
#pragma once

#include <jansson.h>

#include "base/expiry.h"
#include "loader/core/core.h"

/* Adds `hosts` and `aliases` to a status. */
void hosts_add_to_json(json_t *status, const struct core *core);

void hosts_warn(const struct core *core, struct expiry *expiry, text_list *warnings);
