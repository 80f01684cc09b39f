/* A policy on its way into force: files, then model, then programs and tables in the kernel. */
#pragma once

#include "loader/datapath/generation.h"
#include "policy/read.h"

struct draft {
    policy_files files;
    struct policy policy;
    struct generation *generation;
};

/* Reads from the disk what `files` lacks. It needs no kernel, so bad input is named first. */
int draft_parse(struct draft *draft, const char *path, const struct facts *facts,
                struct error *error);

int draft_load(struct draft *draft, const struct instance *instance, const struct numbering *before,
               struct error *error);

void draft_free(struct draft *draft);

/* Policies that are kept in the state's folder, each with the files that it names. */
#define KEPT_FALLBACK "fallback" /* from before a reload on trial */
#define KEPT_LAST_GOOD "last-good"

int kept_write(const char *folder, const char *name, const policy_files *files,
               struct error *error);
int kept_read(const char *folder, const char *name, struct draft *draft, struct error *error);
