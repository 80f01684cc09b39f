/*
 * Records that outlive the daemon but not the boot, like the tables that they describe: a pinned
 * hash map that no program reads. Without a journal, the descriptor is -1 and nothing is kept.
 */
#pragma once

#include <stdint.h>

#include "base/error.h"

struct journal_shape {
    const char *name;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t entries;
};

typedef void journal_visitor(const void *key, const void *value, void *context);

/* Calls `restore` for each record that an earlier daemon left. */
int journal_open(const char *pins, const struct journal_shape *shape, int *journal,
                 journal_visitor *restore, void *context, struct error *error);

void journal_put(int journal, const void *key, const void *value);
void journal_delete(int journal, const void *key);
