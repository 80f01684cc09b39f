/* Several captures as one, in the order of time, which can be read more than once. */
#pragma once

#include "loader/offline/capture.h"

#define MERGE_MAX_FILES 64

struct merged_file {
    const char *name;
    int descriptor;
    struct capture capture;
    struct record next;
    bool has_next;
};

struct merge {
    VEC(struct merged_file) files;
    struct merged_file *current; /* of the last record */
    uint64_t frames;
};

/* "-" is standard input. A pipe is copied to a temporary file. Call merge_close() in any case. */
int merge_add(struct merge *merge, const char *path, struct error *error);

/* Goes to the start, also before the first record. */
int merge_rewind(struct merge *merge, struct error *error);

/* As capture_next(). Of records of the same time, the earlier file's comes first. */
int merge_next(struct merge *merge, struct record *record, struct error *error);

void merge_close(struct merge *merge);
