#include "loader/datapath/chain.h"

#include <bpf/bpf.h>
#include <string.h>

#include "base/memory.h"

static int open_next(const char *path, int *next, struct error *error)
{
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);

    *next = bpf_obj_get(path);
    if (*next < 0)
        return fail(error, EINVAL, "next: cannot open the pinned program %s: %s", path,
                    strerror(errno));
    if (bpf_obj_get_info_by_fd(*next, &info, &size) < 0 || info.type != BPF_PROG_TYPE_XDP ||
        !info.xlated_prog_len)
        return fail(error, EINVAL, "next: %s is no XDP program", path);
    return 0;
}

bool chain_is_current(const char *pinned_next, int array)
{
    AUTO_CLOSE int next = bpf_obj_get(pinned_next);
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);
    uint32_t id;

    return next >= 0 && bpf_obj_get_info_by_fd(next, &info, &size) == 0 &&
           bpf_map_lookup_elem(array, &(uint32_t){0}, &id) == 0 && id == info.id;
}

/* The kernel does not say whether a program takes several buffers, so both are tried. */
int chain_load(const char *pinned_next, const struct gate_config *config, struct program_maps maps,
               struct program *program, int *array, struct error *error)
{
    const struct map_shape shape = {
        "next", BPF_MAP_TYPE_PROG_ARRAY, sizeof(uint32_t), sizeof(int), 1, 0};
    AUTO_CLOSE int next = -1;

    TRY(open_next(pinned_next, &next, error));
    for (int one_buffer = 0; one_buffer <= 1; one_buffer++) {
        AUTO_CLOSE int tried = -1;

        TRY(map_open_lasting(NULL, &shape, &tried, error));
        maps.next = tried;
        maps.next_takes_one_buffer = one_buffer;
        TRY(program_load(PROGRAM_XDP, config, &maps, program, error));
        if (bpf_map_update_elem(tried, &(uint32_t){0}, &next, BPF_ANY) == 0) {
            *array = descriptor_take(&tried);
            return 0;
        }
        descriptor_release(&program->fd);
    }
    return fail(error, EINVAL,
                "next: the kernel allows no tail call to %s (is it bound to a device, or for a "
                "devmap or cpumap?)",
                pinned_next);
}
