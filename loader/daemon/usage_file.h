/* usage.json. Beside the sums it has each link's own count, so within one boot a later daemon can
 * add what passed meanwhile. */
#pragma once

#include "loader/core/ue/usage.h"
#include "loader/datapath/link_bytes.h"

struct stored_usage {
    struct usage usage;
    link_bytes_list links; /* as they were last read */
    int last_index;        /* a link with a higher one has come since, and counts from zero */
};

/* The caller frees it. Only the links that count are stored. */
char *usage_file_format(const struct stored_usage *stored, const index_set *counted);
int usage_file_write(const char *folder, const char *text, struct error *error);

/* Without a file, no link counts from zero. After a failure, `stored` is as without one. */
int usage_file_read(const char *folder, struct stored_usage *stored, struct error *error);
