/* A UPF's sessions as the tracker's archive (registry.h). The context is the core. */
#pragma once

#include "loader/signalling/registry.h"

extern const struct archive archive_in_sessions;
