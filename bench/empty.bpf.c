/* The baselines: programs that do nothing. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

char program_license[] SEC("license") = "Dual MIT/GPL";

SEC("xdp")
int empty_xdp(struct xdp_md *context)
{
    (void)context;
    return XDP_PASS;
}

SEC("xdp.frags")
int empty_xdp_frags(struct xdp_md *context)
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
