#include "loader/kernel/xdp.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <string.h>

#define MOST_MAPS 16

static uint32_t mode_of(const struct xdp_place *place)
{
    return place->generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
}

static bool has_name(uint32_t map_id, const char *name)
{
    AUTO_CLOSE int map = bpf_map_get_fd_by_id(map_id);
    struct bpf_map_info info = {0};
    uint32_t size = sizeof(info);

    return map >= 0 && bpf_obj_get_info_by_fd(map, &info, &size) == 0 &&
           strcmp(info.name, name) == 0;
}

/* Returns the program if it is a gate of this instance, or else -1. */
static int open_if_ours(const struct xdp_place *place, uint32_t id)
{
    uint32_t maps[MOST_MAPS] = {0};
    struct bpf_prog_info info = {.nr_map_ids = MOST_MAPS, .map_ids = (uintptr_t)maps};
    uint32_t size = sizeof(info);
    int program = id ? bpf_prog_get_fd_by_id(id) : -1;

    if (program >= 0 && bpf_obj_get_info_by_fd(program, &info, &size) == 0 &&
        strcmp(info.name, "dataoff_xdp") == 0)
        for (size_t i = 0; i < MOST_MAPS && maps[i]; i++)
            if (has_name(maps[i], place->owner))
                return program;
    descriptor_release(&program);
    return -1;
}

static uint32_t attached_id(const struct xdp_place *place)
{
    uint32_t id = 0;

    libbpf_listen();
    return bpf_xdp_query_id(place->link->index, (int)mode_of(place), &id) < 0 ? 0 : id;
}

static int explain(const struct xdp_place *place, int result, struct error *error)
{
    const char *name = place->link->name;

    if (result == -EBUSY || result == -EEXIST)
        return fail(error, EBUSY, "%s: another program has its XDP hook", name);
    if (result == -EOPNOTSUPP)
        return fail(error, EOPNOTSUPP, "%s: its driver has no native XDP", name);
    return fail(error, EIO, "%s: its driver refused XDP: %s", name,
                *libbpf_last_warning() ? libbpf_last_warning() : strerror(-result));
}

/* With `old` as the condition, a program that another tool has just attached stays. */
static int swap(const struct xdp_place *place, int old, int program, struct error *error)
{
    struct bpf_xdp_attach_opts options = {.sz = sizeof(options), .old_prog_fd = old < 0 ? 0 : old};
    uint32_t flags = mode_of(place) | (old < 0 ? XDP_FLAGS_UPDATE_IF_NOEXIST : XDP_FLAGS_REPLACE);
    int result = bpf_xdp_attach(place->link->index, program, flags, &options);

    return result < 0 ? explain(place, result, error) : 0;
}

int xdp_attach(const struct xdp_place *place, const struct program *program, struct error *error)
{
    uint32_t id = attached_id(place);

    if (id == program->id)
        return 0;

    AUTO_CLOSE int old = open_if_ours(place, id);

    TRY(swap(place, old, program->fd, error));
    return old < 0;
}

int xdp_detach(const struct xdp_place *place, struct error *error)
{
    AUTO_CLOSE int old = open_if_ours(place, attached_id(place));

    if (old >= 0)
        TRY(swap(place, old, -1, error));
    return old >= 0;
}

int xdp_attach_while_open(const struct xdp_place *place, const struct program *program,
                          struct error *error)
{
    struct bpf_link_create_opts options = {.sz = sizeof(options), .flags = mode_of(place)};

    libbpf_listen();

    int link = bpf_link_create(program->fd, place->link->index, BPF_XDP, &options);

    return link < 0 ? explain(place, link, error) : link;
}
