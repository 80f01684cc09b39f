#include "loader/datapath/instance.h"

#include <bpf/bpf.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "loader/datapath/pins.h"

#define MOST_MAPS 16
#define NAME_START "dataoff_"

struct instance instance_named(const char *pins)
{
    struct instance instance = {
        .id = (uint32_t)(text_fingerprint(pins, strlen(pins)) & 0xfffffff),
        .pins = pins,
        .maps = NO_LASTING_MAPS,
    };

    snprintf(instance.name, sizeof(instance.name), NAME_START "%07x", instance.id & 0xfffffff);
    return instance;
}

int program_open_map(int program, const char *name)
{
    uint32_t ids[MOST_MAPS] = {0};
    struct bpf_prog_info info = {.nr_map_ids = MOST_MAPS, .map_ids = (uintptr_t)ids};

    if (bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof(info)}) < 0)
        return -1;
    for (size_t i = 0; i < MOST_MAPS && ids[i]; i++) {
        AUTO_CLOSE int map = bpf_map_get_fd_by_id(ids[i]);
        struct bpf_map_info about = {0};

        if (map >= 0 && bpf_obj_get_info_by_fd(map, &about, &(uint32_t){sizeof(about)}) == 0 &&
            strcmp(about.name, name) == 0)
            return descriptor_take(&map);
    }
    return -1;
}

/* A program is ours if it uses our tables. Without CAP_SYS_ADMIN only the pins can tell. */
int instance_open_program(const struct instance *instance, uint32_t id)
{
    AUTO_CLOSE int program = id ? bpf_prog_get_fd_by_id(id) : -1;

    if (id && program == -EPERM)
        return pins_open_program(instance->pins, id);

    AUTO_CLOSE int tables = program < 0 ? -1 : program_open_map(program, instance->name);

    return tables < 0 ? -1 : descriptor_take(&program);
}

bool program_is_of_dataoff(uint32_t id, const char *kind)
{
    AUTO_CLOSE int program = bpf_prog_get_fd_by_id(id);
    struct bpf_prog_info info = {0};

    return program >= 0 && bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof(info)}) == 0 &&
           text_starts_with(info.name, NAME_START) &&
           text_starts_with(info.name + strlen(NAME_START), kind);
}
