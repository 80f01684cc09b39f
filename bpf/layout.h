/* What the datapath and the loader share: the tables, the switch, and a program's settings. */
#pragma once

#include <linux/types.h>

/* Names the folder of pins. Raise it when a pinned map changes its shape or meaning. */
#define LAYOUT_VERSION 1

/*
 * A policy compiles to one block of memory that holds a decision diagram. A packet's fields are
 * looked up in this order; a stage that no flow of the packet's class asks about is left out.
 * An IPv6 address takes two stages of 64 bits, an IPv4 address only the first.
 */
enum stage {
    STAGE_ROW, /* the end: one verdict code for each pair of DNN and list */
    STAGE_REMOTE,
    STAGE_REMOTE_LOW,
    STAGE_PORT, /* protocol and remote port: PORT_KEY() */
    STAGE_FORK, /* what follows is only known after NAT: struct fork */
    STAGE_LOCAL_PORT,
    STAGE_LOCAL,
    STAGE_LOCAL_LOW,
    STAGE_MARK,
    STAGE_NAME, /* a diagram by itself: the hash of a name that DNS asks for */
};

/* A reference is a stage above a byte offset, so one subtraction and one test check both. */
#define REF_OFFSET_BITS 28
#define REF_BASE(stage) ((__u32)(stage) << REF_OFFSET_BITS)

/* A later fragment has no ports. It takes this value, so that the tables decide it too. */
#define PORT_UNKNOWN 0x10000U
#define PORT_KEY(protocol, port) ((__u32)(protocol) << 17 | (port))
#define PORT_KEY_PROTOCOL(key) ((key) >> 17)
#define PORT_KEY_BITS 25

/*
 * Cuts the keys from `base` upwards into `count` slots of 2^shift keys. Keys above them go to
 * next[count]. The base is any number, so a node skips empty space and needs no aligned prefix.
 */
struct node {
    __u64 base;
    __u32 below;
    __u16 count;
    __u16 shift;
    __u32 next[];
};

/* Every node settles at least this many bits, which bounds a look-up by the width of its key. */
#define NODE_MIN_BITS 5
#define NODE_STEPS(key_bits) (((key_bits) + NODE_MIN_BITS - 1) / NODE_MIN_BITS)

/* Room after the tables: with it the verifier accepts any slot of any node with no second test. */
#define TABLES_SLACK (sizeof(struct node) + 0x10000 * sizeof(__u32))

struct fork {
    __u32 exact;
    __u32 hopeful; /* the row if every later stage were to match: for the early drop */
};

enum list_number {
    LIST_INACTIVE, /* mobile data is on */
    LIST_HOME,
    LIST_VISITED,
    LIST_UNCERTAIN,  /* the network is not known yet: what is exempt both at home and visiting */
    LIST_OTHER_SNPN, /* an SNPN that has no list */
    LIST_FIRST_SNPN,
    LIST_LIMIT = 64,
};

/* The start of a block of tables. Of the diagram, only this changes while programs run. */
struct tables_head {
    __u32 word; /* the list in force */
    __u32 unused;
};

/* Where a diagram starts, and how many bytes its block has before the slack. */
struct roots {
    __u32 ipv4;
    __u32 ipv6;
    __u32 size;
};

/*
 * The index gives what the first two stages of the diagram would, in a fixed number of steps with
 * no branch to mispredict, and from a tenth of the memory. The remote address gives a line of a
 * matrix, the protocol and port give a column, and the cell is a reference. What the index has no
 * room for leads to an earlier reference, such as the root, and is walked from there.
 */
#define INDEX_MAX_STEPS 10
#define INDEX_CELLS 0x10000

/*
 * The starts of the ranges of addresses that are alike (in IPv6, of their first halves), sorted. A
 * slot says where a search begins for the addresses from `base` + (its number << `shift`) on. In
 * IPv6, one more slot is for all other addresses.
 */
struct address_index {
    __u64 base;
    __u32 slots; /* offsets in the block: of 32-bit numbers of starts, */
    __u32 starts;
    __u32 lines; /* and of each start's first cell, in 16 bits */
    __u32 slot_count;
    __u32 start_count;
    __u16 shift;
    __u16 steps;
};

/* Pages have 256 entries of 16 bits, and are looked up by protocol, and by each byte of the port.
 * An entry is the number of the next page's first entry; in the last page, a column. */
struct index_place {
    struct address_index ipv4;
    struct address_index ipv6;
    __u32 pages;
    __u32 first_page; /* an offset too */
    __u32 matrix;     /* 0 if there is no index */
    __u32 unused;
};

/*
 * What is learned at run time lies after the diagram, in a hash table with linear probing. Only the
 * daemon adds and removes, and it never moves a slot, so programs need no lock. A key may be there
 * several times.
 *
 * A filter follows the table, with as many one-byte buckets as there are slots. A bucket is 1 if
 * the address of some learned remote hashes to it. Most packets find a 0, and skip the table.
 */
struct learned_slot {
    __u64 tag;  /* a keyed hash of the key; or SLOT_EMPTY or SLOT_REMOVED */
    __u32 ref;  /* where the diagram goes on */
    __u32 used; /* set by a packet that passes, cleared by the daemon */
};

#define SLOT_EMPTY 0
#define SLOT_REMOVED 1
#define LEARNED_PROBES 32

struct learned_place {
    __u64 seed;
    __u32 offset;
    __u32 slots; /* a power of two, or 0 if the policy learns nothing */
    __u8 has_pinholes;
    __u8 per_device; /* a pinhole is for one local address, or one /64 */
    __u8 unused[6];
};

/*
 * All that a UPF's programs know of a session is one byte, its session state. So one write switches
 * the session, or moves it to another network.
 *
 * The addresses of all pools (in IPv6, their /64s) are numbered from 0, pool after pool. That index
 * leads into each of the arrays below, which follow the learned slots and their filter:
 *
 *     head            struct pools_head
 *     session_states  one byte for each address: enum session_state
 *     state_cache     two bits for each address: enum cached_state
 *     drops           one struct counter for each address, if the policy asks for them
 *
 * A route outside the pools has no index. Its session state is in the `ref` of a learned slot.
 *
 * The first three states settle the verdict by themselves. Each of the others means that mobile
 * data is off, and stands for one pair of DNN and list. `columns` in the head turns it into the
 * place of that pair's verdict in a row of the diagram.
 */
enum session_state {
    SESSION_STATE_NOT_GATED, /* no session, or one that is not on 3GPP access */
    SESSION_STATE_INACTIVE,
    SESSION_STATE_EMERGENCY,
    SESSION_STATE_FIRST_ACTIVE,
    SESSION_STATE_ONLY_N3 = 1 << 7, /* added for a multi-access session, which only N3 gates */
};

/*
 * A million session states do not fit in a CPU's cache, but two bits for each do. So a program
 * reads the state cache first, which names the three commonest states, and reads the byte only for
 * the rest. Each byte of the cache holds four addresses, the first in its lowest bits.
 */
enum cached_state {
    CACHED_NOT_GATED = SESSION_STATE_NOT_GATED,
    CACHED_INACTIVE = SESSION_STATE_INACTIVE,
    CACHED_OTHER, /* the byte in `session_states` must be read */
    CACHED_USUAL, /* data is off, at home, with the DNN of the largest pool */
};

#define POOL_BITS 8
#define POOL_LIMIT (1 << POOL_BITS) /* in each family */
#define INTERFACE_LIMIT 64          /* entries of the policy */

/* `base` is an IPv4 address, or the first half of an IPv6 address. */
struct pool_range {
    __u64 base;
    __u32 count;
    __u32 first; /* the index of its first address */
};

struct pools_head {
    __u32 columns[SESSION_STATE_ONLY_N3];
    __u64 route_lengths[2];        /* IPv4, IPv6: bit 0 is a /1 */
    __u8 seen[INTERFACE_LIMIT][2]; /* set by each entry's packets: outside, inside a pool */
    struct pool_range pools[2][POOL_LIMIT]; /* sorted. Unused ones have the highest base. */
};

enum {
    GATES_DOWNLINK = 1,
    GATES_UPLINK = 2,
};

struct pools_place {
    struct pool_range largest[2]; /* found without a search */
    __u32 head;                   /* offsets in the block, */
    __u32 session_states;
    __u32 state_cache;
    __u32 drops; /* or 0: a counter for each address, and then for each learned slot */
    __u32 addresses;
    __u8 directions;
    __u8 tunnelled; /* subscribers' packets are in GTP-U */
    __u8 has_next;
    __u8 entry;
    __u8 usual; /* the session state for CACHED_USUAL */
    __u8 unused[7];
};

#define NAME_MAX_LABELS 16

enum session_kind {
    SESSION_IP,
    SESSION_NOT_IP, /* Ethernet or Unstructured */
    SESSION_EMERGENCY,
    SESSION_NOT_GATED, /* non-3GPP access */
};

/* Fixed when a program is loaded, so that the verifier removes the code that it rules out. */
struct gate_config {
    struct learned_place learned;
    struct pools_place pools;
    struct index_place index;
    struct roots policy;
    __u32 names;  /* the root of STAGE_NAME, or 0 if the policy has no host */
    __u32 column; /* where this interface's verdicts start in a row */
    __u32 mark_mask;
    __u8 session;         /* enum session_kind */
    __u8 raw_ip;          /* frames have no Ethernet header */
    __u8 audit;           /* count, but drop nothing */
    __u8 replay;          /* take the time from, and leave the outcome in, struct shared */
    __u8 mac[6];          /* early drop: frames to any other address are not for us to route */
    __u8 at_ingress;      /* where the kernel leaves the link header out of wire_len */
    __u8 name_labels;     /* the most that a host has, */
    __u8 wildcard_labels; /* and that one has after "*." */
    __u8 unused[3];
};

#define FRAGMENT_BUCKETS 2048
#define FRAGMENT_WAYS 4
#define FRAGMENT_SECONDS 30

/* What all programs of an instance remember together. It outlives a reload. */
struct shared {
    __u64 seed;
    __u64 failed_tail_calls;
    __u32 replay_seconds;
    __u32 replay_outcome;
    __u64 fragments[FRAGMENT_BUCKETS][FRAGMENT_WAYS];
};

/* One for each outcome and CPU. */
struct counter {
    __u64 packets;
    __u64 bytes;
};

/*
 * Each sample of a drop takes one credit, and only the daemon gives credit. That limits the rate,
 * and ends sampling when the daemon dies. CPUs that race may leave a small debt. It is not pinned.
 */
struct sampling {
    __s32 credit;
};

#define SAMPLE_BYTES 256
#define SAMPLE_RING_SIZE 0x10000

struct sample {
    __u64 boot_ns;
    __u32 interface;
    __u32 length;
    __u32 captured;
    __u32 packets; /* as it is counted */
    __u8 code;     /* enum code */
    __u8 at_xdp;
    __u8 raw_ip;
    __u8 tunnelled; /* the verdict is about the packet inside GTP-U */
    __u8 bytes[SAMPLE_BYTES];
};
