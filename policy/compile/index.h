/* Makes the index of bpf/layout.h from a finished diagram. */
#pragma once

#include "policy/compile/block.h"

/* Adds it to the block. A diagram with too many ports, or a block without room, gets none. */
struct index_place index_build(struct block *block, const struct roots *roots);
