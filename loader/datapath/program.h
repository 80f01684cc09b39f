/* Loads the embedded BPF programs. */
#pragma once

#include <stdbool.h>

#include "loader/datapath/maps.h"

enum program_kind {
    PROGRAM_XDP,
    PROGRAM_TC,
    PROGRAM_EARLY,
    PROGRAM_LISTEN,
};

struct program_maps {
    const struct lasting_maps *lasting;
    int tables;
    int routes;                 /* PROGRAM_EARLY */
    int next;                   /* a program array, or 0 */
    bool next_takes_one_buffer; /* a tail call needs both programs to agree on that */
};

struct program {
    int fd;
    uint32_t id;
    uint32_t verified_instructions;
};

int program_load(enum program_kind kind, const struct gate_config *config,
                 const struct program_maps *maps, struct program *program, struct error *error);

/* libbpf prints nothing, unless DATAOFF_DEBUG is set. Each thread keeps its last warning. */
void libbpf_listen(void);
const char *libbpf_last_warning(void);
