/* Looks for what keeps a gateway's host names from working. */
#pragma once

#include <jansson.h>

#include "loader/cli/doctor/findings.h"

/* For a gateway whose policy has hosts. `status` is the daemon's, or NULL. */
void names_check(const json_t *status, finding_list *findings);
