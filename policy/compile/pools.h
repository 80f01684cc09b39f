/* A UPF's pools as the tables of layout.h have them. */
#pragma once

#include "policy/compile/tables.h"
#include "policy/pools.h"

/* Lays the pools out from `tables->size` on, and adds to that. */
void pools_plan(const struct policy *policy, struct tables *tables);

/* Writes the head and the recovery metadata into a block of `tables->size` bytes. */
struct recovery *pools_write(const struct policy *policy, const struct tables *tables,
                             uint8_t *block);
