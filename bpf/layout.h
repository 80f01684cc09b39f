/* What the datapath and the loader share: the tables, the switch, and a program's settings. */
#pragma once

#include <linux/types.h>

/* Names the folder of pins. Raise it when the block of tables changes its shape or meaning. */
#define LAYOUT_VERSION 2

/*
 * A policy compiles to one block of memory, which holds a decision diagram, an index into it, and
 * what is learned at run time. In the diagram, a packet's fields are looked up in this order; a
 * stage that no flow of the packet's class asks about is left out. An IPv6 address takes two stages
 * of 64 bits, an IPv4 address only the first.
 */
enum stage {
    STAGE_ROW,        /* the end: one verdict code for each pair of DNN and list */
    STAGE_FIRST_PORT, /* takes the place of STAGE_PORT where that makes the diagram smaller */
    STAGE_REMOTE,
    STAGE_REMOTE_LOW,
    STAGE_PORT, /* protocol and remote port: PORT_KEY() */
    STAGE_FORK, /* what follows is only known after NAT: struct fork */
    STAGE_LOCAL_PORT,
    STAGE_TRANSLATED, /* 1 if an IPv4 remote is behind a NAT64, so that the local address is IPv6 */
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
    LIST_INACTIVE, /* mobile data is on. Its column of a row says what the daemon overhears. */
    LIST_HOME,
    LIST_VISITED,
    LIST_UNCERTAIN,  /* the network is not known yet: what is exempt both at home and visiting */
    LIST_OTHER_SNPN, /* an SNPN that has no list */
    LIST_FIRST_SNPN, /* from here on they have names: see numbering.h */
    LIST_LIMIT = 336,
};

#define MODEM_LIMIT 4

/* A word names the list in force. Each gated interface of a gateway reads one. */
enum word_number {
    WORD_COMMON, /* the list of all modems, or LIST_UNCERTAIN if they differ */
    WORD_FIRST_MODEM,
    WORD_UNOWNED = WORD_FIRST_MODEM + MODEM_LIMIT, /* for a cellular interface of no known modem */
    WORD_COUNT,
};

/* The start of a block of tables. Of the diagram, only this changes while programs run. */
struct tables_head {
    __u32 words[WORD_COUNT];
};

/* Where a diagram starts, and how many bytes its block has before the slack. */
struct roots {
    __u32 ipv4;
    __u32 ipv6;
    __u32 size;
};

/*
 * The index settles a common packet in a fixed number of steps, with no branch to mispredict:
 *
 *     remote address     -> line    -+
 *     protocol and port  -> column  -+-> cell: the code plus one, or CELL_SLOW
 *     DNN and list       -> plane   -+
 *
 * A line stands for all addresses from which the diagram goes on alike, and a column for all ports
 * that no line tells apart. Whatever needs more (a local field, a name, the daemon's attention),
 * and whatever the index has no room for, has CELL_SLOW and is left to the diagram.
 */
#define LINE_UNSURE 0 /* the diagram must be walked from its root */
#define COLUMN_SLOW 0
#define CELL_SLOW 0

/* How an address finds its line. The loader takes the cheapest that the policy's prefixes fit. */
enum index_method {
    INDEX_NONE,
    INDEX_SEARCH,
    INDEX_STRIDES, /* plus the number of strides after the first */
};

/*
 * For a few hundred prefixes. Two bytes of the address, as they lie in the packet, are looked up in
 * `top`, and each further byte in a node of 256 entries. An entry is one byte: the number of the
 * next node, and at the end in IPv4 the line. In IPv6 the loader picks the bytes that tell the
 * prefixes apart, and the end is a leaf with the one prefix that is left to compare.
 */
#define MOST_STRIDES 2 /* after the first */

struct strides {
    __u32 top; /* offsets in the block */
    __u32 nodes[MOST_STRIDES];
    __u32 leaves;
    __u8 top_at; /* IPv6: places in the address */
    __u8 node_at[MOST_STRIDES];
    __u8 unused[5];
};

struct prefix_leaf {
    __u64 prefix[2]; /* in network order */
    __u64 mask[2];
    __u8 lines[2]; /* if it matches, and if not */
    __u8 unused[6];
};

/*
 * For more. The starts of the ranges of addresses that are alike (in IPv6, of their first halves)
 * are sorted. A slot says where a binary search begins for the addresses from `base` + (its number
 * << `shift`) on. In IPv6, one more slot is for all other addresses. The diagram then holds only
 * the ranges of LINE_UNSURE.
 */
#define SEARCH_MAX_STEPS 10

struct search {
    __u64 base;
    __u32 slots; /* offsets in the block: of 32-bit numbers of starts, */
    __u32 starts;
    __u32 lines; /* and of each start's line, in 16 bits */
    __u32 last_slot;
    __u32 start_count;
    __u16 shift;
    __u16 steps;
};

struct address_index {
    struct strides strides;
    struct search search;
    __u32 method;
    __u32 unused;
};

struct index_place {
    struct address_index ipv4;
    struct address_index ipv6;
    __u32 columns; /* offsets in the block: a byte for each port in network order, of TCP and then
                      UDP, */
    __u32 cells;
    __u32 refs;      /* and where the diagram goes on for each line */
    __u32 width;     /* cells in a line */
    __u32 plane;     /* cells in a plane */
    __u32 cell_mask; /* covers all cells, for the verifier */
    __u32 lines;     /* that have cells */
    __u32
        first_quiet; /* the lines before it may be of a server whose packets the daemon overhears */
    /* A byte for each pair of bytes, as `top` has: not zero if a server's address has them. In IPv4
     * they are the first. */
    __u32 servers;
    __u8 servers_at;
    __u8 esp_column;
    __u8 ping_columns[2]; /* IPv4, IPv6 */
};

/*
 * An address under a NAT64 prefix is looked up twice: as it is, and as the IPv4 address inside it.
 * So no table holds a translated address, and the index settles none: the strides lead it to
 * LINE_UNSURE, and before a search its first bits are tested.
 *
 * In the second look-up the device's address is still IPv6, and a ping is still ICMPv6.
 * STAGE_TRANSLATED and ICMPV6_TRANSLATED tell the IPv4 diagram so.
 */
#define NAT64_LIMIT 5
#define ICMPV6_TRANSLATED 1U /* in the port of PORT_KEY() */

struct nat64_prefix {
    __u64 prefix[2]; /* in network order */
    __u64 mask[2];
    __u8 places[4]; /* of the IPv4 address's bytes */
    __u8 unused[4];
};

struct nat64_place {
    __u32 prefixes; /* offsets in the block: the longest comes first; */
    __u32 ranks;    /* and a byte for each code, of which the lower wins if both look-ups pass */
    __u16 count;
    __u16 start_count;
    __u32 starts[NAT64_LIMIT]; /* the first 32 bits, in network order, of those outside ::/8 */
};

/*
 * Pinholes, the addresses and aliases of host names, and a UPF's routes lie after the index, in a
 * hash table with linear probing. A slot is one word, so the daemon changes it with one store, and
 * a packet sees all of an entry or nothing of it:
 *
 *     | 48 bits of a keyed hash of the key | a line, or for a route a session state |
 *
 * A key has one slot for each line that it leads to. A byte for each slot follows, which a packet
 * that passes sets and the daemon clears.
 */
#define SLOT_VALUE_BITS 16
#define SLOT_EMPTY 0
#define SLOT_REMOVED 1
#define LEARNED_PROBES 64

/*
 * The filter has a byte for each bucket of remote addresses, and keeps most packets away from the
 * slots. Its values are chosen so that one comparison does for all: a cell that is greater is
 * final.
 */
#define FILTER_BITS 14

enum filter_value {
    FILTER_NOTHING,
    FILTER_PINHOLES =
        8, /* of UDP only. No cell that drops is greater, and every cell that passes is. */
    FILTER_ADDRESSES,
    FILTER_ANYTHING,
    FILTER_SERVER = 255, /* the daemon may want even the packets that pass */
};

struct learned_place {
    __u64 seed;
    __u64 keys[8]; /* odd and random: see learned_key.h */
    __u32 filter;  /* offsets in the block */
    __u32 offset;
    __u32 used;
    __u32 slots; /* a power of two, or 0 if the policy learns nothing */
    __u8 shift;  /* takes a hash to its first slot */

    __u8 per_device; /* a pinhole is for one local address, or one /64 */
    __u8 unused[6];
};

/*
 * All that a UPF's programs know of a session is one byte, its session state. So one write switches
 * the session, or moves it to another network.
 *
 * The addresses of all pools (in IPv6, their /64s) are numbered from 0, pool after pool. That index
 * leads into each of the arrays below, which follow the learned slots:
 *
 *     head            struct pools_head
 *     session_states  one byte for each address: enum session_state
 *     state_cache     two bits for each address: enum cached_state
 *     drops           one struct counter for each address, if the policy asks for them
 *
 * A route outside the pools has no index. Its session state is the value of a learned slot.
 *
 * The first three states settle the verdict by themselves. Each of the others means that mobile
 * data is off, and stands for one pair of DNN and list. `columns` in the head turns it into the
 * place of that pair's verdict in a row of the diagram.
 *
 * A later daemon recovers sessions from the pinned bytes of any layout, so these values must stay.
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

#define PROOF_PLACES 512

struct pools_head {
    __u32 columns[SESSION_STATE_ONLY_N3];
    __u64 route_lengths[2]; /* IPv4, IPv6: bit 0 is a /1 */
    __u8 seen[INTERFACE_LIMIT][2]
             [2]; /* set by each entry's packets, by family: outside, inside a pool */
    struct pool_range pools[2][POOL_LIMIT]; /* sorted. Unused ones repeat the last. */

    /* For watch.h. */
    __u64 proofs[2][PROOF_PLACES]; /* addresses, as a pool's base has them; or 0 */
    __u8 has_proofs;
    __u8 has_uplink; /* some subscriber's was seen */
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
    __u32 seen;         /* the offset of this interface's four bytes in the head */
    __u32 usual_column; /* that of `usual` */
    __u32 watched;      /* or 0: the offset of a bit for each that `drops` would count */
    __u8 directions;
    __u8 tunnelled; /* subscribers' packets are in GTP-U */
    __u8 has_next;
    __u8 usual; /* the session state for CACHED_USUAL */
    __u8 steps; /* of a binary search among the pools of a family */
    __u8 unused[3];
};

#define NAME_MAX_LABELS 16

enum session_kind {
    SESSION_IP,
    SESSION_NOT_IP, /* Ethernet or Unstructured */
    SESSION_EMERGENCY,
    SESSION_NOT_GATED, /* non-3GPP access */
};

enum arrivals {
    ARRIVALS_NONE,
    ARRIVALS_DNS, /* for an audit, to name addresses */
    ARRIVALS_ALL, /* to hang up */
};

/* Fixed when a program is loaded: see settings.h. It has no padding, so two compare as bytes. */
struct gate_config {
    struct learned_place learned;
    struct pools_place pools;
    struct index_place index;
    struct nat64_place nat64;
    struct roots policy;
    __u32 names;  /* the root of STAGE_NAME, or 0 if the policy has no host */
    __u32 column; /* where this interface's verdicts start in a row */
    __u32 mark_mask;
    __u32 first_sip_port; /* so many ports from this on are overheard with any remote; or none */
    __u32 sip_ports;
    __u32 ims_column; /* of the DNN "ims", so many from this on; or none. See ims_media.h. */
    __u32 ims_columns;
    __u32 head; /* the offset of struct tables_head, which is 0 */
    __u32 word; /* and of this interface's word in it */
    __u32
        own_priority; /* marks what the daemon sends; or 0, if it answers no DNS: see local_dns.h */
    __u8 session;     /* enum session_kind */
    __u8 raw_ip;      /* frames have no Ethernet header */
    __u8 audit;       /* count, but drop nothing */
    __u8 replay;      /* take the time from, and leave the outcome in, struct shared */
    __u8 mac[6];      /* early drop: frames to any other address are not for us to route */
    __u8 at_ingress;  /* where the kernel leaves the link header out of wire_len */

    __u8 overhears; /* the policy has servers whose packets the daemon reads */
    __u8 downlink;  /* for a program that only listens: the remote is the source */

    __u8 holds_answers;  /* and it keeps DNS answers back, for the daemon to pass on */
    __u8 is_ungated;     /* and it is on a link that has no gate, where only DNS matters */
    __u8 arrivals;       /* enum arrivals: what it samples of the downlink */
    __u8 checks_sources; /* the daemon hears of a subscriber who poses as a resolver */

    __u8 has_named_servers; /* some of the servers are host names */
    __u8 has_first_port;
    __u8 has_pinholes; /* the policy has a P-CSCF */
    __u8 list_shift;   /* 32 if the interface's session passes everything, which makes any list
                          LIST_INACTIVE */

    /* settings_completed() sets these. */
    __u8 first_pass;     /* the lowest outcome that passes, which in an audit is 0 */
    __u8 link_size;      /* the bytes before the IP header */
    __u8 looks_at_ports; /* for `sip_ports` or `checks_sources`, which exclude each other */

    /* For the programs of layered.h. */
    __u8 finds_ip;    /* a tunnel may have left outer headers before the IP header */
    __u8 judged_mark; /* not 0: a packet may pass a second gate of this instance */

    __u8 unused[2];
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

#define FLOW_SLOT_BITS 10
#define FLOW_SLOTS (1 << FLOW_SLOT_BITS)
#define QUOTA_BITS 8

/* In one round: the samples of one flow; and of all flows of one remote, or to one port. */
#define SAMPLES_OF_FLOW 3
#define SAMPLES_OF_KIND 48

/* Counts a flow's packets after the first few of a round. */
struct flow_slot {
    __u32 print;
    __u32 seen; /* in this round; 0 if the slot is free */
    __u32 packets;
    __u32 bytes;
};

/*
 * The programs look at a dropped packet only on credit, which only the daemon gives, round by
 * round. That limits the cost of a flood, and ends sampling when the daemon dies. CPUs that race
 * may leave a small debt. It is not pinned.
 */
struct sampling {
    __u32 below; /* the outcomes that are looked at: CODE_FIRST_PASS while there is credit, or 0 */
    __s32 watched; /* samples for the monitor, which takes each packet as it comes */
    __s32 looks;   /* packets for a gateway's tally, */
    __s32 samples; /* and how many of those may be samples */
    __u8 quotas[2][1 << QUOTA_BITS];
    struct flow_slot slots[FLOW_SLOTS];
};

#define SAMPLE_BYTES 576
#define SAMPLE_RING_SIZE 0x40000

/* In the place of a code: a packet that came down the link while mobile data was off. */
#define SAMPLE_ARRIVED 7

enum sample_use {
    SAMPLE_WATCHED = 1,
    SAMPLE_TALLIED = 2,
};

struct sample {
    __u64 boot_ns;
    __u32 interface;
    __u32 length;
    __u32 captured;
    __u32 packets; /* as it is counted */
    __u32 print;   /* of its flow; the top bits are its slot */
    __u32 mark;
    __u32 arrival;       /* the interface that it came in on, or 0 */
    __u16 hidden_tag[2]; /* as in struct ring_record */
    __u8 code;           /* enum code */
    __u8 at_xdp;
    __u8 raw_ip;
    __u8 tunnelled; /* the verdict is about the packet inside GTP-U */
    __u8 uses;
    __u8 unused[3];
    __u8 bytes[SAMPLE_BYTES];
};
