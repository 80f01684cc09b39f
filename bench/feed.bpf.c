/* Gives every packet another subscriber, and hands it on; and two baselines to hand it to. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "bench/feed.h"

char program_license[] SEC("license") = "Dual MIT/GPL";

struct feed feed;

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} subject SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 1 << 20);
    __type(key, __u32);
    __type(value, __u32);
} statuses SEC(".maps");

INLINE __u32 *address_in(const struct xdp_md *context)
{
    __u8 *at = (__u8 *)(long)context->data + (feed.address_at & 0xff);

    return at + sizeof(__u32) > (__u8 *)(long)context->data_end ? 0 : (__u32 *)at;
}

SEC("xdp.frags")
int in_front(struct xdp_md *context)
{
    __u32 *address = address_in(context);

    if (address) {
        *address = bpf_htonl(FEED_FIRST_ADDRESS + feed_next(&feed));
        bpf_tail_call(context, &subject, 0);
    }
    return XDP_ABORTED;
}

SEC("xdp.frags")
int empty(struct xdp_md *context)
{
    (void)context;
    return XDP_PASS;
}

SEC("xdp.frags")
int plain_hash(struct xdp_md *context)
{
    const __u32 *address = address_in(context);
    const __u32 *is_off = address ? bpf_map_lookup_elem(&statuses, &(__u32){*address}) : 0;

    return is_off && *is_off ? XDP_DROP : XDP_PASS;
}
