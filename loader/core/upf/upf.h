/* The role of a UPF: each session has its own status and network, and is known by its addresses. */
#pragma once

#include "loader/core/core.h"

extern const struct role role_upf;
