#include "loader/datapath/tap_program.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>

#include "loader/datapath/program.h"

extern const char object_tap[], object_tap_end[];

static int add_prefixes(const struct bpf_map *map, enum tap_list list, const prefix_list *prefixes)
{
    vec_each (prefix, prefixes) {
        struct tap_key key = {
            .length = TAP_KEY_BITS + prefix->length, .list = (__u16)list, .ipv6 = prefix->ipv6};

        memcpy(key.address, prefix->bytes, sizeof(key.address));
        TRY(bpf_map_update_elem(bpf_map__fd(map), &key, "", BPF_ANY));
    }
    return 0;
}

static int load_object(struct bpf_object *object, const struct tap_config *config,
                       const prefix_list lists[TAP_LIST_COUNT])
{
    struct bpf_map *settings = bpf_object__find_map_by_name(object, ".rodata");
    struct bpf_map *prefixes = bpf_object__find_map_by_name(object, "prefixes_map");
    size_t count = 1;

    for (enum tap_list list = 0; list < TAP_LIST_COUNT; list++)
        count += lists[list].count;
    TRY(bpf_map__set_initial_value(settings, config, sizeof(*config)));
    TRY(bpf_map__set_max_entries(prefixes, (uint32_t)count));
    TRY(bpf_object__load(object));
    for (enum tap_list list = 0; list < TAP_LIST_COUNT; list++)
        TRY(add_prefixes(prefixes, list, &lists[list]));

    int fd = fcntl(bpf_program__fd(bpf_object__next_program(object, NULL)), F_DUPFD_CLOEXEC, 3);

    return fd < 0 ? -errno : fd;
}

int tap_program_load(const struct tap_config *config, const prefix_list lists[TAP_LIST_COUNT],
                     struct error *error)
{
    struct bpf_object_open_opts options = {.sz = sizeof(options), .object_name = "tap"};

    libbpf_listen();

    struct bpf_object *object =
        bpf_object__open_mem(object_tap, (size_t)(object_tap_end - object_tap), &options);
    int result = object ? load_object(object, config, lists) : -errno;

    bpf_object__close(object);
    return result < 0 ? fail(error, EIO, "the kernel refused its filter: %s", strerror(-result))
                      : result;
}
