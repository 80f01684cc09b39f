/* The facts as JSON, for state.json and for `status`. */
#pragma once

#include <jansson.h>

#include "policy/facts.h"

json_t *facts_to_json(const struct facts *facts);

/* False if it is damaged. NULL gives no facts. */
bool facts_from_json(json_t *object, struct facts *facts);
