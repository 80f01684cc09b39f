/* Which table of operations a policy asks for. */
#pragma once

#include "loader/core/ue/ue.h"
#include "loader/core/upf/upf.h"

static inline const struct role *role_of(const struct policy *policy)
{
    return policy_is_upf(policy) ? &role_upf : &role_ue;
}
