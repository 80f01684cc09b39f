/* The part of the index that finds an address's line. */
#pragma once

#include "policy/compile/block.h"

/* Each segment's `ref` is its line. Slots that hold too many segments get `spare_line`. */
struct address_index index_add_search(struct block *block, const segment_list *segments, bool ipv6,
                                      uint16_t spare_line);

/* No search is larger. */
size_t index_search_bound(size_t segments);
