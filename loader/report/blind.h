/* What the taps could not read or place, each with the way out. */
#pragma once

#include <jansson.h>

#include "base/expiry.h"
#include "loader/core/core.h"

/* With NULL for `expiry`, all that ever happened counts. */
void blind_warn(const struct core *core, struct expiry *expiry, text_list *warnings);

/* An object with true or false for each way in which the status of sessions may go unheard. */
json_t *blind_to_json(const struct core *core, struct expiry *expiry);
