/* Builds the search of layout.h, which takes an address of a large policy to its line. */
#pragma once

#include "policy/compile/block.h"

/* Each segment's `ref` is its line. It sets the flag of each segment that it may not find. */
struct search index_add_search(struct block *block, const segment_list *segments, bool ipv6,
                               bool *is_left_out);
