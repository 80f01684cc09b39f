/* Checks a node that only taps. It needs nothing of the kernel but its sockets. */
#pragma once

#include <jansson.h>

#include "loader/cli/doctor/findings.h"
#include "policy/policy.h"

/* `lack` is the level of a capability that the taps need, and that this process lacks. */
void taps_check_policy(const struct policy *policy, enum level lack, finding_list *findings);

/* By the status of the daemon. */
void taps_check_running(const json_t *status, finding_list *findings);
