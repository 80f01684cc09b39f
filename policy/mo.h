/* What a management object says about data off. */
#pragma once

#include "policy/mo_tree.h"
#include "policy/policy.h"

/* Adds the document's rulings, and warnings, to the policy. */
int mo_read(const char *path, const byte_list *text, struct policy *policy, struct error *error);
