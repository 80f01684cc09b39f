/* A policy on its way into force: files, then model, then programs and tables in the kernel. */
#pragma once

#include "loader/datapath/generation.h"
#include "policy/read.h"

struct candidate {
    policy_files files;
    struct policy policy;
    struct generation *generation;
};

/* Reads from the disk what `files` lacks. It needs no kernel, so bad input is named first. */
int candidate_parse(struct candidate *candidate, const char *path,
                    const struct learned_config *learned_config, struct error *error);

int candidate_load(struct candidate *candidate, const struct instance *instance,
                   const struct numbering *before, struct error *error);

void candidate_free(struct candidate *candidate);

/* Policies that are kept in the state's folder, each with the files that it names. */
#define KEPT_FALLBACK "fallback" /* from before a reload on trial */
#define KEPT_LAST_GOOD "last-good"

int kept_write(const char *folder, const char *name, const policy_files *files,
               struct error *error);
int kept_read(const char *folder, const char *name, struct candidate *candidate,
              struct error *error);
