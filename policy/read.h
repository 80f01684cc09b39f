/* Reads a policy file. */
#pragma once

#include "policy/policy.h"

/* `path` names the text in messages. After an error the policy is empty. */
int policy_parse(const char *path, const char *text, size_t size, struct policy *policy,
                 struct error *error);

int policy_read(const char *path, struct policy *policy, struct error *error);
