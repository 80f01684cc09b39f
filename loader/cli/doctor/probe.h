/* Finds out what the kernel can do by trying it, away from every real interface. */
#pragma once

#include "loader/cli/doctor/findings.h"
#include "policy/policy.h"

/* Loads the policy's programs, and takes it over. With NULL, it loads those of a small policy. */
void probe_kernel(struct policy *policy, finding_list *findings);
