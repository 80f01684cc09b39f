/* The learned configuration as JSON, for state.json and for `status`. */
#pragma once

#include <jansson.h>

#include "policy/learned_config.h"

json_t *learned_config_to_json(const struct learned_config *learned_config);

/* False if it is damaged. NULL gives an empty one. */
bool learned_config_from_json(json_t *object, struct learned_config *learned_config);
