#include "loader/datapath/program.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "loader/datapath/settings.h"

#define DECLARE(name) extern const char object_##name[], object_##name##_end[]
#define OBJECT(title, name)                       \
    {                                             \
        title, object_##name, object_##name##_end \
    }

DECLARE(xdp);
DECLARE(tc);
DECLARE(tc_layered);
DECLARE(early);
DECLARE(listen);
DECLARE(listen_layered);
DECLARE(upf_listen);
DECLARE(upf_listen_layered);
DECLARE(upf_xdp);
DECLARE(upf_tc);
DECLARE(upf_tc_layered);

struct object {
    const char *name;
    const char *start;
    const char *end;
};

static const struct object *object_for(enum program_kind kind, const struct gate_config *config)
{
    /* For each role: the plain object, and the layered one. */
    static const struct object objects[][2][2] = {
        [PROGRAM_XDP] = {{OBJECT("xdp", xdp)}, {OBJECT("UPF's xdp", upf_xdp)}},
        [PROGRAM_TC] = {{OBJECT("tc", tc), OBJECT("tc", tc_layered)},
                        {OBJECT("UPF's tc", upf_tc), OBJECT("UPF's tc", upf_tc_layered)}},
        [PROGRAM_EARLY] = {{OBJECT("early", early)}},
        [PROGRAM_LISTEN] = {{OBJECT("listening", listen), OBJECT("listening", listen_layered)},
                            {OBJECT("watching", upf_listen),
                             OBJECT("watching", upf_listen_layered)}},
    };

    return &objects[kind][kind == PROGRAM_LISTEN ? config->pools.watched != 0
                                                 : config->pools.directions != 0]
                   [config->finds_ip || config->judged_mark];
}

static _Thread_local char last_warning[200];

static int on_libbpf_message(enum libbpf_print_level level, const char *format, va_list arguments)
{
    if (level != LIBBPF_WARN)
        return 0;
    if (getenv("DATAOFF_DEBUG"))
        return vfprintf(stderr, format, arguments);
    vsnprintf(last_warning, sizeof(last_warning), format, arguments);
    last_warning[strcspn(last_warning, "\n")] = '\0';
    return 0;
}

static void set_printer(void)
{
    libbpf_set_print(on_libbpf_message);
}

void libbpf_listen(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    last_warning[0] = '\0';
    pthread_once(&once, set_printer);
}

const char *libbpf_last_warning(void)
{
    const char *colon = strrchr(last_warning, ':');

    return colon && colon[1] ? colon + 2 : last_warning;
}

static int share_map(struct bpf_object *object, const char *name, int map)
{
    struct bpf_map *declared = bpf_object__find_map_by_name(object, name);

    return declared ? bpf_map__reuse_fd(declared, map) : 0;
}

static int load_object(struct bpf_object *object, const struct program_maps *maps,
                       struct program *program)
{

    struct bpf_program *first = bpf_object__next_program(object, NULL);
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);

    TRY(share_map(object, ".bss.routes", maps->routes));
    TRY(share_map(object, "shared_map", maps->lasting->shared.fd));
    TRY(share_map(object, "counters_map", maps->lasting->counters));
    TRY(share_map(object, ".bss", maps->lasting->sampling.fd));
    TRY(share_map(object, "samples_map", maps->lasting->samples));
    if (maps->lasting->ring >= 0) {
        TRY(share_map(object, "ring_map", maps->lasting->ring));
        TRY(share_map(object, "presence_map", maps->lasting->presence));
        TRY(share_map(object, "ring_state_map", maps->lasting->ring_state.fd));
    }
    if (maps->next > 0)
        TRY(share_map(object, "next_map", maps->next));

    /* Where unaligned loads are slow, the verifier refuses any that it cannot prove aligned. */
    uint32_t flags = BPF_F_ANY_ALIGNMENT;

    if (bpf_program__type(first) == BPF_PROG_TYPE_XDP && !maps->next_takes_one_buffer)
        flags |= BPF_F_XDP_HAS_FRAGS;
    TRY(bpf_program__set_flags(first, flags));
    TRY(bpf_object__load(object));

    int loaded = bpf_program__fd(first);

    TRY(bpf_obj_get_info_by_fd(loaded, &info, &size));
    *program = (struct program){fcntl(loaded, F_DUPFD_CLOEXEC, 3), info.id, info.verified_insns};
    return program->fd < 0 ? -errno : 0;
}

int program_load(enum program_kind kind, const struct gate_config *config,
                 const struct program_maps *maps, struct program *program, struct error *error)
{
    struct bpf_object_open_opts options = {.sz = sizeof(options), .object_name = "dataoff"};

    const struct object *chosen = object_for(kind, config);

    libbpf_listen();
    *program = (struct program){.fd = -1};

    size_t size = (size_t)(chosen->end - chosen->start);
    AUTO_FREE char *image = memory_copy(chosen->start, size);

    if (settings_patch(image, size, config, maps->tables) < 0)
        return fail(error, EIO, "the embedded %s program is damaged", chosen->name);

    struct bpf_object *object = bpf_object__open_mem(image, size, &options);
    int result = object ? load_object(object, maps, program) : -errno;

    bpf_object__close(object);
    if (result < 0 && result != -EPERM && (WITH_KERNEL_BTF || config->pools.directions) &&
        access("/sys/kernel/btf/vmlinux", F_OK) < 0)
        return fail(error, EIO,
                    "the kernel refused the %s program, and shows no BTF (role ue needs none if "
                    "dataoff is built with LEAN=1 or KERNEL_BTF=0)",
                    chosen->name);
    if (result < 0)
        return fail(error, result == -EPERM ? EPERM : EIO,
                    "the kernel refused the %s program: %s (it needs root and Linux 6.1 or later; "
                    "set DATAOFF_DEBUG=1 for the verifier's log)",
                    chosen->name, strerror(-result));
    return 0;
}
