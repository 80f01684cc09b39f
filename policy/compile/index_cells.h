/* Builds the columns and the cells of layout.h's index, for lines that are known. */
#pragma once

#include "policy/compile/diagram.h"

/* `refs` has where the diagram goes on for each line. As many as fit get cells, from the first on.
 */
void index_add_cells(struct diagram_builder *builder, const number_list *refs,
                     struct index_place *place);

/* Whether the daemon overhears some of what follows the reference. */
bool ref_is_of_server(const struct diagram_builder *builder, uint32_t ref);
