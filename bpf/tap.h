/* What the loader tells the socket filter of a signalling source: see tap.bpf.c. */
#pragma once

#include <linux/types.h>

/* A port of 0 means that the source does not use that transport. */
struct tap_config {
    __u16 udp_port;
    __u16 tcp_port;
    __u16 first_sip_port; /* for `sip`: a range that holds all of "ims.ports" */
    __u16 last_sip_port;
    __u8 is_one_way; /* only the destination has the UDP port */
    __u8 takes_all_tcp;
    __u8 takes_all_sctp;
    __u8 has_peers;
    __u8 is_udp_socket; /* the kernel has matched the port and joined the fragments */
    __u8 takes_forwarded;
    __u8 is_mirror; /* it takes those tunnels, and nothing else */
    __u8 unused;
};

enum tap_list {
    TAP_PEERS,
    TAP_POOLS,
    TAP_PCSCFS,
    TAP_LIST_COUNT,
};

/* One trie holds all lists. `length` counts from `list` on. */
struct tap_key {
    __u32 length;
    __u16 list;
    __u16 ipv6;
    __u8 address[16];
};

#define TAP_KEY_BITS 32 /* before the address */
