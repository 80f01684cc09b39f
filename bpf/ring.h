/*
 * The ring through which the programs hand SIP and DNS to the daemon. There is one for all
 * interfaces, directions and CPUs, so the daemon reads packets in the order in which they passed.
 * It is pinned, and so it fills while no daemon runs. overhear.h writes it, and
 * loader/datapath/ring.c reads it.
 */
#pragma once

#include "bpf/wire.h"

#define RING_LARGEST 65664 /* the largest IPv6 packet, rounded up */

/* What became of a packet that is in the ring. */
enum ring_fate {
    FATE_PASSED,
    FATE_HELD,    /* a DNS answer, which the daemon is to pass on */
    FATE_BLOCKED, /* a DNS question or a segment of its TCP, which the daemon is to answer */
};

/*
 * One packet. One that has passed starts at its outer IP header, and any other with the header of
 * its link. The record may have unused room after the bytes.
 */
struct ring_record {
    __u64 boot_ns;
    __u32 interface;
    __u32 length;        /* of `bytes` */
    __u16 segment_size;  /* of the datagrams or segments that GRO or GSO has merged; or 0 */
    __u16 hidden_tag[2]; /* a VLAN tag that offload has moved out of the frame, as it was there */
    __u8 link_size;
    __u8 fate; /* enum ring_fate */
    __u8 is_downlink;
    __u8 is_outgoing;  /* it leaves by the interface */
    __u8 is_own;       /* this host made it, which after NAT its addresses do not show */
    __u8 is_daemons;   /* and the daemon did */
    __u8 is_tunnelled; /* the interface carries GTP-U */
    __u8 is_ungated;   /* as in struct gate_config */
    __u8 is_hairpin;   /* it leaves by the interface that it came in by */
    __u8 unused;
    __u8 bytes[];
};

/* So many blocked packets of DNS go to the daemon in a second: of one socket, and of UDP or TCP. */
#define QUESTIONS_OF_FLOW 500
#define QUESTIONS_OF_PROTOCOL 2000
#define QUESTION_FLOW_BITS 8

struct ring_rate {
    __u32 second;
    __u32 count;
};

INLINE bool ring_rate_admits(struct ring_rate *rate, __u32 second, __u32 most)
{
    if (rate->second != second)
        *rate = (struct ring_rate){second, 0};
    return rate->count++ < most;
}

/* The daemon's packets have the instance's `own_priority`, or this more if they are to turn back.
 */
#define PRIORITY_TURN_BACK 1
#define PRIORITY_HANG_UP 2 /* or if they are to leave whatever the list says */

/* It flips this in the IP version of such a packet, so that no fast path settles it. */
#define TURN_BACK_DISGUISE 0x80

#define RING_SHARE_BITS 10
#define RING_PIECE_BITS 12

/* What a flow or a device has put into the crowded ring, since the daemon last caught up with it.
 */
struct ring_share {
    __u32 bytes;
    __u32 until; /* the ring's position at the last of those */
};

/* CPUs share this without a lock. A race lets a packet too many in, or makes one doubtful. */
struct ring_state {
    __u64 missed; /* packets that had no room. The daemon takes the count, and leaves 0. */
    __u64 lease;  /* in jiffies: until then the daemon counts as reading. 0 if none has yet. */
    struct ring_share shares[1 << RING_SHARE_BITS];
    __u64 pieces[1 << RING_PIECE_BITS]; /* first fragments around GTP-U: a hash, and an interest */
    struct ring_rate question_flows[1 << QUESTION_FLOW_BITS];
    struct ring_rate question_protocols[2];
};
