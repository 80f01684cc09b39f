/* The list in force, as every report shows it. */
#pragma once

#include "base/json.h"
#include "policy/lists.h"

/* Adds "list" and "exempt". */
void json_add_list(json_t *object, const struct policy *policy, struct list_choice list);

/* Prints "exempt" as a line of text. */
void json_print_exempt(const json_t *object);

void json_add_fingerprint(json_t *object, const struct policy *policy);
