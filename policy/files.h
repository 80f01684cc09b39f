/* A policy's file and those that it names, as they were read. The disk may have changed since. */
#pragma once

#include "base/text.h"

struct policy_file {
    char *name; /* as the policy writes it; the policy's own is "" */
    byte_list bytes;
    bool is_shared; /* others than its owner could write it when it was read from the disk */
};

typedef VEC(struct policy_file) policy_files;

/* For a policy that is no file: makes the text the policy's own. The set must be empty. */
void policy_files_of_text(policy_files *files, const void *text, size_t size);

/* Reads `path` only if the set lacks the name. The result is valid until the next call. */
int policy_files_get(policy_files *files, const char *name, const char *path, size_t limit,
                     const byte_list **bytes, struct error *error);

void policy_files_copy(const policy_files *from, policy_files *to);
void policy_files_free(policy_files *files);

/* Never 0. It may be stored. */
uint64_t policy_files_fingerprint(const policy_files *files);

/* One stored form for all: a line with the version, then each file's name and bytes, each after
 * its size. */
void policy_files_pack(const policy_files *files, byte_list *packed);
bool policy_files_unpack(const byte_list *packed, policy_files *files);
