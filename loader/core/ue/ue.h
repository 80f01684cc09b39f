/* The role of a gateway: one status and one network stand for all that it sends. */
#pragma once

#include "loader/core/core.h"

extern const struct role role_ue;
