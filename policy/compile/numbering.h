/* The numbers by which the kernel knows services, and the lists of SNPNs, partners and further
 * modems. A reload keeps them. */
#pragma once

#include "bpf/outcome.h"
#include "policy/lists.h"

/* NULL marks a free number. */
struct numbering {
    char *services[CODE_LIMIT];
    char *lists[LIST_LIMIT];
};

/*
 * Names that `before` has keep their number. New names get numbers that `before` does not use, so
 * the programs of both policies can run side by side.
 */
void numbering_assign(const struct policy *policy, const struct numbering *before,
                      struct numbering *numbering);

uint32_t numbering_service(const struct numbering *numbering, const char *name);
uint32_t numbering_list(const struct numbering *numbering, struct list_choice list);

void numbering_free(struct numbering *numbering);
