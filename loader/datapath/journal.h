/*
 * Records that outlive the daemon but not the boot, like the tables that they describe: a pinned
 * hash map that no program reads. Without a journal, the descriptor is -1 and nothing is kept.
 *
 * Records pass from one table layout to the next, so their format is a promise. Another format
 * takes another name, and a reader for the earlier one.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct journal_shape {
    const char *name;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t entries;
};

/* Returns whether the record stays. */
typedef bool journal_visitor(const void *key, const void *value, void *context);

/* Calls `restore` for each record that an earlier daemon left, of any layout or capacity. */
int journal_open(const char *pins, const struct journal_shape *shape, int *journal,
                 journal_visitor *restore, void *context, struct error *error);

void journal_put(int journal, const void *key, const void *value);
void journal_delete(int journal, const void *key);
