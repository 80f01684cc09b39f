/* For timing a program in test runs: the feed in front of it, and the empty program beside it. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "bpf/feed.h"
#include "bpf/wire.h"

char program_license[] SEC("license") = "Dual MIT/GPL";

const volatile struct feed_shape shape;

/* The loader gives the value its real size. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u64));
} feed_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} after_xdp SEC(".maps"), after_tc SEC(".maps");

INLINE void vary(__u8 *frame, const __u8 *end)
{
    __u64 *feed = bpf_map_lookup_elem(&feed_map, &(__u32){0});

    if (!feed || frame + shape.end > end)
        return;

    __u64 words = shape.words;
    __u64 start = feed[0];

    if (start > shape.last)
        start = 0;
    KEEP(start);
    feed[0] = start + words;

    const __u64 *next = feed + 1 + start;

#pragma unroll
    for (__u64 word = 0; word < FEED_MAX_WORDS; word++)
        if (word < words)
            *(__u64 *)(void *)(frame + shape.offsets[word]) = next[word];
}

SEC("xdp.frags")
int front_xdp(struct xdp_md *context)
{
    vary((__u8 *)(long)context->data, (const __u8 *)(long)context->data_end);
    bpf_tail_call(context, &after_xdp, 0);
    return XDP_ABORTED;
}

SEC("tc")
int front_tc(struct __sk_buff *skb)
{
    vary((__u8 *)(long)skb->data, (const __u8 *)(long)skb->data_end);
    bpf_tail_call(skb, &after_tc, 0);
    return TC_ACT_STOLEN;
}

SEC("xdp.frags")
int empty_xdp(struct xdp_md *context)
{
    (void)context;
    return XDP_PASS;
}

SEC("tc")
int empty_tc(struct __sk_buff *skb)
{
    (void)skb;
    return TC_ACT_UNSPEC;
}
