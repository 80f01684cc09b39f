/* A policy on its way into force: text, then model, then programs and tables in the kernel. */
#pragma once

#include "base/file.h"
#include "loader/gate/generation.h"

struct draft {
    byte_list text;
    struct policy policy;
    struct generation *generation;
};

int draft_read(struct draft *draft, const char *path, struct error *error);

/* Needs no kernel, so bad input is named first. draft_load() does it if nobody has. */
int draft_parse(struct draft *draft, const char *path, struct error *error);

int draft_load(struct draft *draft, const char *path, const struct instance *instance,
               const struct numbering *before, struct error *error);

void draft_free(struct draft *draft);

/* The fallback is the policy from before a reload on trial. It is kept in the state's folder. */
int fallback_write(const char *folder, const byte_list *text, struct error *error);
int fallback_read(const char *folder, struct draft *draft, struct error *error);
