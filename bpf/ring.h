/*
 * The ring through which the programs hand SIP and DNS to the daemon. There is one for all
 * interfaces, directions and CPUs, so the daemon reads packets in the order in which they passed.
 * It is pinned, and so it fills while no daemon runs. overhear.h writes it, and
 * loader/datapath/ring.c reads it.
 */
#pragma once

#include <linux/types.h>

#define RING_LARGEST 65664 /* the largest IPv6 packet, rounded up */

/* One packet, from its outer IP header on. The record may have unused room after the bytes. */
struct ring_record {
    __u64 boot_ns;
    __u32 interface;
    __u32 length;       /* of `bytes` */
    __u16 segment_size; /* of the datagrams or segments that GRO or GSO has merged; or 0 */
    __u8 is_downlink;
    __u8 is_outgoing;  /* it leaves by the interface */
    __u8 is_own;       /* this host made it, which after NAT its addresses do not show */
    __u8 is_tunnelled; /* the interface carries GTP-U */
    __u8 unused[2];
    __u8 bytes[];
};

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
};
