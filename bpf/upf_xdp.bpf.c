/* A UPF's gate at XDP. It may hand what passes to another program. */
#include "bpf/xdp_packet.h"

#include "bpf/classify_upf.h"
#include "bpf/overhear.h"

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} next_map SEC(".maps");

/* The loader adds the frags flag, unless the next program lacks it. */
SEC("xdp")
int dataoff_xdp(struct xdp_md *context)
{
    struct packet *packet = (struct packet *)context;
    int action = xdp_conclude(packet, classify_upf(packet));

    if (!SETTING(packet, pools.has_next) || action != XDP_PASS)
        return action;
    bpf_tail_call(context, &next_map, 0);

    struct shared *shared = gate_shared(packet);

    if (shared)
        __sync_fetch_and_add(&shared->failed_tail_calls, 1);
    return action;
}
