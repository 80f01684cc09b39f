/* Checks what the daemon needs of the host: capabilities, libraries, a bpffs, and no hardware
 * offload. */
#pragma once

#include "loader/cli/doctor/findings.h"
#include "policy/policy.h"

/* Whether this process has the capability, or CAP_SYS_ADMIN where that stands in for it. */
bool host_allows(int capability);

/* `lack` is the level of a capability that the gate needs, and that this process lacks. */
void host_check_capabilities(enum level lack, finding_list *findings);
void host_check_bpffs(const char *mount_point, enum level lack, finding_list *findings);

void host_check_offload(finding_list *findings);

/* It names only those that the policy needs, and that are missing. */
void host_check_libraries(const struct policy *policy, finding_list *findings);
