#include "bench/packet/helpers.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>
#include <time.h>

#include "bpf/wire.h"

void environment_set_frame(struct environment *environment, const void *frame, uint32_t length)
{
    environment->frame = frame;
    environment->length = length;
    memset(&environment->context, 0, sizeof(environment->context));
    if (environment->is_tc)
        environment->context.skb =
            (struct __sk_buff){.len = length,
                               .wire_len = length,
                               .protocol = LOAD(__u16, environment->frame + ETHERNET_TYPE)};
}

void environment_free(struct environment *environment)
{
    vec_each (value, &environment->values) {
        free(value->key);
        free(value->bytes);
    }
    vec_free(&environment->values);
    memory_release(&environment->reserved);
}

uint64_t environment_load(const struct environment *environment, uint64_t address, size_t size)
{
    const struct __sk_buff *skb = &environment->context.skb;
    const struct xdp_md *xdp = &environment->context.xdp;
    const void *from = as_pointer(address);
    union {
        uint8_t byte;
        uint16_t half;
        uint32_t word;
        uint64_t whole;
    } value = {0};

    if (from == (environment->is_tc ? &skb->data : &xdp->data))
        return (uintptr_t)environment->frame;
    if (from == (environment->is_tc ? &skb->data_end : &xdp->data_end))
        return (uintptr_t)(environment->frame + environment->length);
    memcpy(&value, from, size);
    return size == 1 ? value.byte : size == 2 ? value.half : size == 4 ? value.word : value.whole;
}

void *environment_look_up(struct environment *environment, int map, const void *key)
{
    struct bpf_map_info info = {0};

    if (bpf_obj_get_info_by_fd(map, &info, &(uint32_t){sizeof(info)}) < 0)
        return NULL;
    vec_each (value, &environment->values)
        if (value->map_id == info.id && memcmp(value->key, key, info.key_size) == 0)
            return value->bytes;

    bool is_per_cpu =
        info.type == BPF_MAP_TYPE_PERCPU_ARRAY || info.type == BPF_MAP_TYPE_PERCPU_HASH;
    void *bytes = memory_zeroed(is_per_cpu ? (size_t)libbpf_num_possible_cpus() : 1,
                                info.value_size + sizeof(uint64_t));

    if (bpf_map_lookup_elem(map, key, bytes) < 0)
        memory_release(&bytes);
    vec_push(&environment->values,
             (struct map_value){info.id, memory_copy(key, info.key_size), bytes});
    return bytes;
}

static uint64_t load_bytes(const struct environment *environment, uint32_t offset, void *to,
                           uint32_t size)
{
    if (offset > environment->length || size > environment->length - offset)
        return (uint64_t)-EFAULT;
    memcpy(to, environment->frame + offset, size);
    return 0;
}

static uint64_t now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

int environment_call(struct environment *environment, int32_t helper, uint64_t *registers,
                     struct error *error)
{
    switch (helper) {
    case BPF_FUNC_map_lookup_elem:
        registers[0] = (uintptr_t)environment_look_up(environment, (int)registers[1],
                                                      as_pointer(registers[2]));
        return 0;
    case BPF_FUNC_skb_load_bytes:
    case BPF_FUNC_xdp_load_bytes:
        registers[0] = load_bytes(environment, (uint32_t)registers[2], as_pointer(registers[3]),
                                  (uint32_t)registers[4]);
        return 0;
    case BPF_FUNC_xdp_get_buff_len:
        registers[0] = environment->length;
        return 0;
    case BPF_FUNC_jiffies64:
    case BPF_FUNC_ktime_get_ns:
    case BPF_FUNC_ktime_get_boot_ns:
    case BPF_FUNC_ktime_get_coarse_ns:
        registers[0] = now_ns();
        return 0;
    case BPF_FUNC_ringbuf_reserve:
        environment->reserved = memory_resize(environment->reserved, 1, registers[2]);
        registers[0] = (uintptr_t)environment->reserved;
        return 0;
    case BPF_FUNC_ringbuf_submit:
    case BPF_FUNC_ringbuf_discard:
    case BPF_FUNC_ringbuf_output:
    case BPF_FUNC_ringbuf_query:
    case BPF_FUNC_skb_pull_data:
    case BPF_FUNC_get_smp_processor_id:
        registers[0] = 0;
        return 0;
    default:
        return fail(error, ENOSYS, "helper %d is not in bench/packet/helpers.c", helper);
    }
}
