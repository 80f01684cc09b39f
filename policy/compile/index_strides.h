/* Builds the strides of layout.h, which take an address of a small policy to its line. */
#pragma once

#include "base/prefix.h"
#include "policy/compile/block.h"

/* An entry is one byte. */
#define STRIDES_MAX_PREFIXES 256

/* The line of the addresses whose longest prefix this is. */
struct prefix_line {
    struct prefix prefix;
    uint8_t line;
};

/* The prefixes differ, and are sorted by length, from the one of length 0 on. False if they do not
 * fit. */
bool index_add_strides(struct block *block, const struct prefix_line *prefixes, size_t count,
                       struct address_index *index);

/* Adds the table of the servers whose packets the daemon overhears. */
void index_add_servers(struct block *block, const prefix_list *servers, struct index_place *place);
