/* The way back of local_dns.h, at TC. */
#pragma once

#include "bpf/parse.h"
#include "bpf/tc_packet.h"

/* The kernel clears the priority of a packet that turns back, so tc_index takes over. */
INLINE __u32 turned_mark(const struct __sk_buff *skb)
{
    return (__u32)(SETTING(skb, own_priority) >> 17);
}

INLINE bool is_to_turn_back(const struct __sk_buff *skb)
{
    return skb->priority == SETTING(skb, own_priority) + PRIORITY_TURN_BACK;
}

/* For a listener. On egress it meets the daemon's packets as they were sent. */
INLINE bool has_turned_back(const struct __sk_buff *skb)
{
    return SETTING(skb, own_priority) &&
           (SETTING(skb, at_ingress) ? skb->tc_index == turned_mark(skb) : is_to_turn_back(skb));
}

ONCE_IF_BTF __u32 remove_disguise(hook_context *skb)
{
    __u32 ip;
    __u8 first;

    parse_link((struct packet *)skb, &ip);
    if (bpf_skb_load_bytes(skb, ip, &first, 1) < 0)
        return false;
    first ^= TURN_BACK_DISGUISE;
    return bpf_skb_store_bytes(skb, ip, &first, 1, 0) == 0;
}

INLINE int turn_back(hook_context *skb)
{
    if (!remove_disguise(skb))
        return TC_ACT_SHOT;
    skb->tc_index = turned_mark(skb);
    return (int)bpf_redirect(skb->ifindex, BPF_F_INGRESS);
}
