/* Reads a policy file, and the files that it names. */
#pragma once

#include "policy/facts.h"
#include "policy/files.h"
#include "policy/policy.h"

/* What `files` lacks is read into it. `facts` may be NULL. After an error the policy is empty. */
int policy_parse(const char *path, policy_files *files, const struct facts *facts,
                 struct policy *policy, struct error *error);

int policy_read(const char *path, struct policy *policy, struct error *error);
