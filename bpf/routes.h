/*
 * The early drop's copy of the host's routes: for a destination, whether it is sure to leave by the
 * gated interface. It is a trie with one node of 256 cells for each byte of the address. Its size
 * is fixed, so the daemon rewrites it in place, and a change of routes needs no new program.
 *
 *     cell:  | edition: 6 bits | ROUTE_UNSURE, ROUTE_SURE or the next node: 10 bits |
 *
 * Each rewriting has the next edition. A walk counts only if all of its cells have the same one, so
 * a packet that meets a rewriting never joins an old node to a new one. A root's cell that ends the
 * walk has nothing to agree with, and has edition 0.
 *
 * The copy holds only until `lease`, which the daemon moves on while it knows of no change.
 */
#pragma once

#include "bpf/wire.h"

#define ROUTE_NODES 1024
#define ROUTE_FANOUT 256

/* The first two nodes are the roots for IPv4 and IPv6. No cell leads to those. */
#define ROUTE_ROOTS 2
#define ROUTE_UNSURE 0
#define ROUTE_SURE 1

/* An IPv6 /64 is sure as a whole, or not at all. */
#define ROUTE_DEPTH(ipv6) ((ipv6) ? 8 : 4)

struct route_trie {
    __u64 lease;   /* in jiffies; 0 while the early drop is paused */
    __u16 edition; /* in its place in a cell. Only the daemon reads it. */
    __u16 unused[3];
    __u16 cells[ROUTE_NODES][ROUTE_FANOUT];
};

INLINE bool route_is_sure(const volatile struct route_trie *trie, const __u8 *address, bool ipv6)
{
    __u64 cell = trie->cells[ipv6][address[0]];

    if (LIKELY(cell == ROUTE_SURE))
        return true;

    __u64 edition = cell & ~(__u64)(ROUTE_NODES - 1);

    cell &= ROUTE_NODES - 1;
    for (int depth = 1; depth < ROUTE_DEPTH(ipv6); depth++) {
        KEEP(cell);
        if (cell < ROUTE_ROOTS || cell >= ROUTE_NODES)
            break;
        cell = trie->cells[cell][address[depth]] ^ edition;
    }
    return cell == ROUTE_SURE;
}
