/* packet.h for a socket buffer. */
#pragma once

#include <linux/pkt_cls.h>

typedef struct __sk_buff hook_context;
#define AT_XDP false

#ifndef LAYERED
#define LAYERED false
#endif

#include "bpf/ring.h"
#include "bpf/sample.h"

#include "bpf/layered.h"

INLINE struct __sk_buff *skb_of(struct packet *packet)
{
    return (struct __sk_buff *)packet;
}

INLINE const __u8 *packet_start(struct packet *packet)
{
    return (const __u8 *)(long)skb_of(packet)->data + outer_size(skb_of(packet));
}

INLINE const __u8 *packet_end(struct packet *packet)
{
    return (const __u8 *)(long)skb_of(packet)->data_end;
}

INLINE __u32 packet_length(struct packet *packet)
{
    return skb_of(packet)->len - outer_size(skb_of(packet));
}

INLINE __u64 packet_least_length(struct packet *packet)
{
    return packet_length(packet);
}

INLINE __u64 packet_remaining(struct packet *packet, const __u8 *at)
{
    __u64 offset = (__u64)(at - packet_start(packet));

    KEEP(offset);
    return packet_length(packet) - offset;
}

INLINE bool packet_load(struct packet *packet, __u32 offset, void *to, __u32 size)
{
    return bpf_skb_load_bytes(skb_of(packet), offset + outer_size(skb_of(packet)), to, size) == 0;
}

INLINE bool packet_is_merged(struct packet *packet)
{
    return skb_of(packet)->gso_size != 0;
}

INLINE __u32 packet_segment_size(struct packet *packet)
{
    return skb_of(packet)->gso_size;
}

INLINE __u32 packet_hidden_tags(struct packet *packet)
{
    return skb_of(packet)->vlan_present;
}

INLINE __u32 packet_mark(struct packet *packet)
{
    return skb_of(packet)->mark;
}

INLINE void describe_tag(struct packet *packet, __u16 tag[2])
{
    tag[0] = packet_hidden_tags(packet) ? (__u16)skb_of(packet)->vlan_proto : 0;
    tag[1] = bpf_htons((__u16)skb_of(packet)->vlan_tci);
}

INLINE void sample_describe(struct packet *packet, struct sample *sample)
{
    sample->interface = skb_of(packet)->ifindex;
    sample->arrival = skb_of(packet)->ingress_ifindex;
    describe_tag(packet, sample->hidden_tag);
}

INLINE __u32 sample_packets(struct packet *packet)
{
    return skb_of(packet)->gso_segs ?: 1;
}

/* What only the hook knows of a packet that goes into the ring. */
INLINE void record_describe(struct packet *packet, struct ring_record *record)
{
    record->interface = skb_of(packet)->ifindex;
    record->is_outgoing = !SETTING(packet, at_ingress);
    record->is_own = !skb_of(packet)->ingress_ifindex;
    record->is_hairpin =
        record->is_outgoing && skb_of(packet)->ingress_ifindex == skb_of(packet)->ifindex;
    record->is_daemons =
        skb_of(packet)->priority == SETTING(packet, own_priority) && SETTING(packet, own_priority);
    describe_tag(packet, record->hidden_tag);
}

/* TC_ACT_UNSPEC lets the filters behind ours see the packet. */
INLINE int tc_conclude(struct packet *packet, struct verdict verdict)
{
    __u64 outcome = sample_on_credit(packet, verdict.outcome);

    const struct __sk_buff *skb = skb_of(packet);
    __u64 packets = skb->gso_segs;
    __u64 bytes = packet_length(packet);

    /* A merged packet counts as the segments that the link will carry, each with its headers. */
    if (LIKELY(packets <= 1))
        packets = 1;
    else if (skb->wire_len > bytes)
        bytes =
            skb->wire_len +
            (SETTING(packet, at_ingress) && !SETTING(packet, raw_ip) ? packets * ETHERNET_SIZE : 0);
    return TC_ACT_UNSPEC +
           ((TC_ACT_SHOT - TC_ACT_UNSPEC) & conclude(packet, outcome, packets, bytes));
}
