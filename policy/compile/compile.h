/* From a policy to the tables of layout.h. */
#pragma once

#include "policy/compile/tables.h"

/* `before` is the numbering in use, or NULL. */
int policy_compile(const struct policy *policy, const struct numbering *before,
                   struct tables *tables, struct error *error);
