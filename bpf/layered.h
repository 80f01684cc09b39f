/*
 * What a TC program does first on links that lie on other links. Only the objects that define
 * LAYERED have this code, and they are loaded only on a host that has such links.
 *
 * On an xfrm or multipoint GRE interface a packet starts with outer headers, whose size varies.
 * The program finds the IP header, and tc_packet.h then treats that as the start.
 *
 * A packet of a gated VLAN or bridge meets a second gate on the link below. The first leaves a mark
 * in tc_index, by which the second lets it be. The mark depends on the packet's destination and
 * where it came in. So it holds for each segment, and not for what a tunnel wraps or a router sends
 * back.
 */
#pragma once

#define OUTER_BITS 7
#define IS_MARK 0x8000

/* The compiler would keep the address of skb->cb, which the verifier forbids. */
INLINE __u32 outer_size(const struct __sk_buff *skb)
{
    __u64 size = 0;

    if (LAYERED)
        __asm__ volatile("%0 = *(u32 *)(%1 + %2)"
                         : "=r"(size)
                         : "r"(skb), "i"(__builtin_offsetof(struct __sk_buff, cb)));
    return size & ((1 << OUTER_BITS) - 1);
}

INLINE void set_outer_size(struct __sk_buff *skb, __u64 size)
{
    __asm__ volatile("*(u32 *)(%1 + %2) = %0"
                     :
                     : "r"(size), "r"(skb), "i"(__builtin_offsetof(struct __sk_buff, cb)));
}

/* The kernel reads relative to the IP header, but only as far as the first buffer goes. */
INLINE __u32 ip_starts_after(const struct __sk_buff *skb, __u32 size)
{
    __u64 end = skb->data_end;
    __u8 byte;

    end -= skb->data;
    KEEP(end);
    /* No branch depends on the answer, so the verifier has one path to follow and not 128. */
    __u64 failed = (__u64)bpf_skb_load_bytes_relative(skb, (__u32)(end - size - 1), &byte, 1,
                                                      BPF_HDR_START_NET) &
                   (size - end);

    KEEP(failed);
    return (__u32)(failed >> 63);
}

INLINE __u32 find_ip(const struct __sk_buff *skb)
{
    __u32 size = 0;

    if (!ip_starts_after(skb, 0))
        return 0;
#pragma unroll
    for (__u32 step = 1 << (OUTER_BITS - 1); step; step /= 2)
        size += step * ip_starts_after(skb, size + step - 1);
    return size;
}

/* False if a gate further up has judged the packet. */
INLINE bool layered_enter(struct __sk_buff *skb)
{
    if (!LAYERED)
        return true;
    set_outer_size(skb, SETTING(skb, finds_ip) ? find_ip(skb) : 0);
    if (!SETTING(skb, judged_mark))
        return true;

    __u32 destination = 0;

    bpf_skb_load_bytes_relative(
        skb, skb->protocol == bpf_htons(TYPE_IPV6) ? IPV6_DESTINATION + 12 : IPV4_DESTINATION,
        &destination, sizeof(destination), BPF_HDR_START_NET);

    __u32 print =
        (destination + (skb->ingress_ifindex << 8) + (__u32)SETTING(skb, judged_mark)) * 0x9e3779b1;
    __u32 mark = IS_MARK | print >> 16;

    if (skb->tc_index == mark)
        return false;
    skb->tc_index = mark;
    return true;
}
