/* packet.h for an XDP buffer. */
#pragma once

typedef struct xdp_md hook_context;
#define AT_XDP true

#include "bpf/ring.h"
#include "bpf/sample.h"

INLINE struct xdp_md *xdp_of(struct packet *packet)
{
    return (struct xdp_md *)packet;
}

INLINE const __u8 *packet_start(struct packet *packet)
{
    return (const __u8 *)(long)xdp_of(packet)->data;
}

INLINE const __u8 *packet_end(struct packet *packet)
{
    return (const __u8 *)(long)xdp_of(packet)->data_end;
}

INLINE __u32 packet_length(struct packet *packet)
{
    return (__u32)bpf_xdp_get_buff_len(xdp_of(packet));
}

INLINE __u64 packet_least_length(struct packet *packet)
{
    __u64 length = (__u64)(packet_end(packet) - packet_start(packet));

    KEEP(length);
    return length;
}

INLINE __u64 packet_remaining(struct packet *packet, const __u8 *at)
{
    __u64 remaining = (__u64)(packet_end(packet) - at);

    KEEP(remaining);
    return remaining;
}

INLINE bool packet_load(struct packet *packet, __u32 offset, void *to, __u32 size)
{
    return bpf_xdp_load_bytes(xdp_of(packet), offset, to, size) == 0;
}

INLINE bool packet_is_merged(struct packet *packet)
{
    (void)packet;
    return false;
}

INLINE __u32 packet_segment_size(struct packet *packet)
{
    (void)packet;
    return 0;
}

INLINE __u32 packet_hidden_tags(struct packet *packet)
{
    (void)packet;
    return 0;
}

INLINE __u32 packet_mark(struct packet *packet)
{
    (void)packet;
    return 0;
}

INLINE void sample_describe(struct packet *packet, struct sample *sample)
{
    sample->interface = sample->arrival = xdp_of(packet)->ingress_ifindex;
    sample->hidden_tag[0] = 0;
}

INLINE __u32 sample_packets(struct packet *packet)
{
    (void)packet;
    return 1;
}

INLINE void record_describe(struct packet *packet, struct ring_record *record)
{
    record->interface = xdp_of(packet)->ingress_ifindex;
    record->is_outgoing = record->is_own = record->is_daemons = record->is_hairpin = false;
    record->hidden_tag[0] = 0;
}

INLINE int xdp_conclude(struct packet *packet, struct verdict verdict)
{
    __u64 outcome = sample_on_credit(packet, verdict.outcome);

    return XDP_PASS + ((XDP_DROP - XDP_PASS) & conclude(packet, outcome, 1, verdict.length));
}
