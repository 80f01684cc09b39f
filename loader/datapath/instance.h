/* One gate among others on a host: what names it, and how it knows its programs in the kernel. */
#pragma once

#include <stdbool.h>

#include "loader/datapath/maps.h"

/* What outlasts a reload. */
struct instance {
    uint32_t id;
    char name[16];    /* of its tables map */
    const char *pins; /* the caller's */
    bool audit;
    bool only_taps;    /* it has no programs, maps or pins, and its tables are in ordinary memory */
    unsigned layering; /* that any of its links has ever needed: see coverage.h */
    struct lasting_maps maps;
};

/* `pins` is the root of its pins, or any text that no other instance has. */
struct instance instance_named(const char *pins);

/* Returns the program with this id if it is the instance's, of any generation; or else -1. */
int instance_open_program(const struct instance *instance, uint32_t id);

/* Whether the program is of any dataoff, and its name goes on like that. It takes CAP_SYS_ADMIN. */
bool program_is_of_dataoff(uint32_t id, const char *kind);

/* Returns one of the program's maps by its name, or -1. It takes CAP_SYS_ADMIN. */
int program_open_map(int program, const char *name);
