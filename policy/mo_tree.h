/* A management object (OMA-DM TNDS or RCS autoconfiguration) as a tree of names and values. */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

#define MO_MAX_BYTES (8U << 20)
#define MO_MAX_DEPTH 64
#define MO_MAX_NODES 200000

struct mo_node {
    char *name;
    char *value;     /* NULL for an interior node */
    char *path;      /* TNDS: the names above it, if it gives them itself; or NULL */
    uint32_t parent; /* an index. The root, at 0, is its own parent. */
    uint32_t line;
};

typedef VEC(struct mo_node) mo_tree;

int mo_tree_parse(const char *path, const byte_list *file, mo_tree *tree, struct error *error);
void mo_tree_free(mo_tree *tree);
