/* What a running daemon's status tells the doctor. */
#pragma once

#include <jansson.h>

#include "loader/cli/doctor/findings.h"
#include "policy/policy.h"

/*
 * Fills the policy's interfaces, and nothing else, with the hooks that are in use. The daemon's own
 * file may have changed since it was read.
 */
void running_interfaces(const json_t *status, struct policy *policy);

/* Adds what the daemon met when it really attached. */
void running_check(const json_t *status, finding_list *findings);
