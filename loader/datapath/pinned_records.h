/*
 * Records that outlive the daemon but not the boot, like the tables that they describe: a pinned
 * hash map that no program reads.
 *
 * Records pass from one table layout to the next, so their format is a promise. Another format
 * takes another size of value, and an upgrade from the earlier one.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct pinned_records_shape {
    const char *name;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t entries;
    uint32_t earlier_value_size; /* or 0 */
    void (*upgrade)(const void *earlier, void *value);
};

/* Returns whether the record stays. */
typedef bool pinned_records_visitor(const void *key, const void *value, void *context);

/* Calls `restore` for each record that an earlier daemon left, of any layout or capacity. */
int pinned_records_open(const char *pins, const struct pinned_records_shape *shape,
                        int *pinned_records, pinned_records_visitor *restore, void *context,
                        struct error *error);

/* For a struct record_keeper, whose context is the address of the descriptor. */
void pinned_records_keep(const void *key, const void *value, void *pinned_records);
