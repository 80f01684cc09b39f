#include "loader/datapath/chain.h"

#include <bpf/bpf.h>
#include <string.h>

#include "base/memory.h"
#include "loader/datapath/instance.h"

#define ARRAY_NAME "next"

static const uint32_t first;

/* A missing pin is -ENOENT. */
static int open_next(const char *path, int *next, uint32_t *id, struct error *error)
{
    struct bpf_prog_info info = {0};

    *next = bpf_obj_get(path);
    if (*next < 0)
        return fail(error, *next == -ENOENT ? ENOENT : EINVAL,
                    "next: cannot open the pinned program %s: %s", path, strerror(-*next));
    bpf_obj_get_info_by_fd(*next, &info, &(uint32_t){sizeof(info)});
    if (info.type == BPF_PROG_TYPE_EXT && info.xlated_prog_len)
        return fail(error, EINVAL,
                    "next: %s is a part of a libxdp dispatcher, and runs only inside that (load it "
                    "by itself, as with \"bpftool prog load\")",
                    path);
    if (info.type != BPF_PROG_TYPE_XDP || !info.xlated_prog_len)
        return fail(error, EINVAL, "next: %s is no XDP program", path);
    *id = info.id;
    return 0;
}

/* -EAGAIN is all that the kernel says of a program that does not suit the array. */
static int fill(int array, int next, const char *pin, struct error *error)
{
    int result = bpf_map_update_elem(array, &first, &next, BPF_ANY);

    if (result == -EBUSY)
        return fail(
            error, EINVAL,
            "next: other programs extend %s, as they do a libxdp dispatcher, and this kernel "
            "allows no tail call to such a one (load the UPF's program by itself, as with "
            "\"bpftool prog load\")",
            pin);
    return result < 0 ? fail(error, EAGAIN,
                             "next: the kernel allows no tail call to %s (is it bound to a device, "
                             "or for a devmap or cpumap?)",
                             pin)
                      : 0;
}

uint32_t chain_pinned_id(const char *pin)
{
    AUTO_CLOSE int next = -1;
    struct error ignored;
    uint32_t id = 0;

    if (pin)
        open_next(pin, &next, &id, &ignored);
    return id;
}

uint32_t chain_next_id(int array)
{
    uint32_t id;

    return array >= 0 && bpf_map_lookup_elem(array, &first, &id) == 0 ? id : 0;
}

int chain_follow(const struct chain *chain, struct error *error)
{
    AUTO_CLOSE int next = -1;
    uint32_t now = chain_next_id(chain->array);
    uint32_t id = 0;
    int result = open_next(chain->pin, &next, &id, error);

    if (result == -ENOENT)
        return now ? 0
                   : fail(error, ENOENT,
                          "next: %s is not pinned yet, so packets that pass go on to the kernel",
                          chain->pin);
    TRY(result);
    return id == now ? 0 : fill(chain->array, next, chain->pin, error);
}

/* The kernel does not say whether a program takes several buffers, so both are tried. */
int chain_load(struct chain *chain, const struct gate_config *config, struct program_maps maps,
               struct program *program, struct error *error)
{
    const struct map_shape shape = {
        ARRAY_NAME, BPF_MAP_TYPE_PROG_ARRAY, sizeof(uint32_t), sizeof(int), 1, 0};
    int result = -EAGAIN;

    for (int one_buffer = 0; one_buffer <= 1 && result == -EAGAIN; one_buffer++) {
        TRY(map_open_lasting(NULL, &shape, &chain->array, error));
        maps.next = chain->array;
        maps.next_takes_one_buffer = one_buffer;
        result = program_load(PROGRAM_XDP, config, &maps, program, error);
        if (result == 0)
            result = chain_follow(chain, error);
        if (result == 0 || result == -ENOENT)
            return 0;
        descriptor_release(&program->fd);
        descriptor_release(&chain->array);
    }
    return result == -EAGAIN ? -EINVAL : result;
}

int chain_open_next_of(int gate)
{
    AUTO_CLOSE int array = program_open_map(gate, ARRAY_NAME);
    uint32_t id = chain_next_id(array);

    return id ? bpf_prog_get_fd_by_id(id) : -1;
}
