/* What a valid policy says that its author is unlikely to mean. */
#pragma once

#include "policy/policy.h"

/* Each warning starts with FILE or FILE:LINE. */
void policy_advise(const struct policy *policy, text_list *warnings);
