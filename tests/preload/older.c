/* Preloaded, this hides tcx and netfilter's BPF programs, as Linux 6.1 lacks them
 * (tests/support/kernels.py). */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <dlfcn.h>
#include <errno.h>

#define PROGRAM_TYPE_NETFILTER 32

// NOLINTNEXTLINE(readability-non-const-parameter): the declaration is libbpf's
int bpf_prog_query(int target, enum bpf_attach_type type, __u32 query_flags, __u32 *attach_flags,
                   __u32 *ids, __u32 *count)
{
    (void)target, (void)type, (void)query_flags, (void)attach_flags, (void)ids, (void)count;
    errno = EINVAL;
    return -EINVAL;
}

int bpf_program__set_type(struct bpf_program *program, enum bpf_prog_type type)
{
    __typeof__(bpf_program__set_type) *set = dlsym(RTLD_NEXT, "bpf_program__set_type");

    return (int)type == PROGRAM_TYPE_NETFILTER ? -EINVAL : set(program, type);
}
