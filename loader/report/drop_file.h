/* The monitor's drops as pcapng, with the reason as each packet's comment. */
#pragma once

#include <jansson.h>

#include "base/intern.h"
#include "loader/proto/pcapng.h"

struct drop_file {
    const char *path; /* NULL while it is closed */
    struct pcapng_writer writer;
    struct interner interfaces; /* each one's framing and name */
};

/* "-" is standard output. Call drop_file_close() in any case. */
int drop_file_open(struct drop_file *file, const char *path, struct error *error);

/* Takes a "drop" event. The file is whole after each. */
int drop_file_add(struct drop_file *file, const json_t *event, struct error *error);
void drop_file_close(struct drop_file *file);
