/* From a policy to the tables of layout.h. */
#pragma once

#include "policy/numbering.h"

struct tables {
    uint8_t *bytes; /* roots.size of them, and then TABLES_SLACK */
    struct roots roots;
    uint32_t lists; /* columns for each DNN */
    uint32_t mark_mask;
    struct numbering numbering;
};

/* `before` is the numbering in use, or NULL. */
int policy_compile(const struct policy *policy, const struct numbering *before,
                   struct tables *tables, struct error *error);

void tables_free(struct tables *tables);

/* The settings of a program that judges as this interface does, on Ethernet. */
struct gate_config tables_config(const struct tables *tables, const struct interface *interface);
