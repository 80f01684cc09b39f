/* Builds the stage of the remote address: the index of layout.h, and what the diagram needs beside
 * it. */
#pragma once

#include "policy/compile/diagram.h"

typedef VEC(uint32_t *) ref_places;

/*
 * `rules` are those of IPv4 and IPv6. Rules that test the port first get no index of addresses.
 * `learned` are the references that something learned may lead to, and each is replaced by its
 * line.
 */
void index_build(struct diagram_builder *builder, number_list rules[2], const prefix_list *nat64,
                 bool has_first_port, const ref_places *learned, struct roots *roots,
                 struct index_place *place);
