/* The gate's interfaces, as `status` and `monitor` show them. */
#pragma once

#include <jansson.h>

#include "loader/core/ue/state.h"
#include "loader/datapath/gate.h"

/* With a state, an interface that follows one of several modems also gives its list. */
json_t *interfaces_to_json(const struct gate *gate, const struct state *state);
