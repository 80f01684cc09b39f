/* Reads a policy file, and the files that it names. */
#pragma once

#include "policy/files.h"
#include "policy/learned_config.h"
#include "policy/policy.h"

/* What `files` lacks is read into it. `learned_config` may be NULL. After an error the policy is
 * empty. */
int policy_parse(const char *path, policy_files *files, const struct learned_config *learned_config,
                 struct policy *policy, struct error *error);

int policy_read(const char *path, struct policy *policy, struct error *error);
