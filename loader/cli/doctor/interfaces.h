/* Foresees how the daemon would fare on each interface of a policy. It only reads. */
#pragma once

#include "loader/cli/doctor/findings.h"
#include "loader/datapath/generation.h"

void interfaces_check(const struct instance *instance, const struct policy *policy,
                      finding_list *findings);
