/* Names for outcomes, and counters as `status` and `replay` show them. */
#pragma once

#include <jansson.h>

#include "base/json.h"
#include "policy/compile/numbering.h"

const char *outcome_verdict(uint32_t outcome);
const char *outcome_reason(uint32_t outcome);

/* NULL if the packet belongs to no service. */
const char *outcome_service(uint32_t outcome, const struct numbering *numbering);

/* The `counters` object of docs/commands.md. */
json_t *counters_to_json(const struct counter totals[OUTCOME_LIMIT],
                         const struct numbering *numbering);

/* Prints that object as tables, without the lines that are zero. */
void counters_print(json_t *counters);

void counters_print_heading(const char *title);

/* `count` has "packets" and "bytes". */
void counters_print_line(const char *name, const json_t *count);
