/* The gate's interfaces, as `status` and `monitor` show them. */
#pragma once

#include <jansson.h>

#include "loader/datapath/gate.h"

json_t *interfaces_to_json(const struct gate *gate);
