/*
 * Copies SIP and DNS into the ring (ring.h), for the daemon. A program calls overhear() for a
 * packet that passes and may be a server's. The packet is parsed afresh, so the caller keeps
 * nothing for it. The tables' column for LIST_INACTIVE, which no verdict needs, says whether the
 * daemon wants it.
 */
#pragma once

#include "bpf/ring.h"
#include "bpf/tunnel.h"

#define RING_UNREAD_SIZE 0x10000 /* the daemon puts a larger ring in its place */
#define RING_SHARES 32           /* a share is this part of the ring */
#define RTP_FIRST_BYTE 0x80      /* or more. SIP is text. */

/* Without BTF, the verifier would follow each turn of the loop. */
#define MOST_MERGED (WITH_KERNEL_BTF ? 64 : 1)

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, RING_UNREAD_SIZE);
} ring_map SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct ring_state));
} ring_state_map SEC(".maps");

/* It has one of the daemon's sockets, which the kernel takes out as the daemon ends. */
struct {
    __uint(type, BPF_MAP_TYPE_SOCKMAP);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u64));
} presence_map SEC(".maps");

enum interest {
    INTEREST_NONE,
    INTEREST_DOUBTFUL, /* a blocked question, may_be_unlearned(), or a fragment around GTP-U with no
                          first yet */
    INTEREST_DNS,
    INTEREST_SIP,
    INTEREST_MASK = 3,
};

/* A packet that is being looked at. */
struct overheard {
    struct carried carried;
    __u8 downlink;
    __u8 fate;     /* enum ring_fate */
    __u8 is_whole; /* no fragment */
    __u32 message; /* the offset of a DNS message in UDP, or 0 */
    __u32 device;  /* hashes that name its shares of the ring: of its local address, or /64, */
    __u32 flow;    /* and of its whole local address and port */
};

/* SIP and DNS, and the two directions, have separate shares. */
INLINE void name_shares(struct overheard *heard, const struct headers *headers, __u32 interest)
{
    bool downlink = heard->downlink & 1;
    __u64 upper = downlink ? LOAD(__u64, headers->destination) : LOAD(__u64, headers->source);
    __u64 lower =
        downlink ? LOAD(__u64, headers->destination + 8) : LOAD(__u64, headers->source + 8);
    __u64 device = hash_mix(interest << 1 | downlink, upper);
    __u32 ports = headers->protocol == PROTO_ESP ? 0 : LOAD(__u32, headers->transport);

    heard->device = (__u32)(device >> 32);
    heard->flow = (__u32)(hash_mix(hash_mix(device, lower), ports) >> 32);
}

/* SIP with a P-CSCF whose address may be in a DNS answer that the daemon has not read yet. */
INLINE bool may_be_unlearned(struct packet *packet, const struct headers *headers, __u32 port)
{
    return SETTING(packet, sip_ports) && headers->protocol == PROTO_UDP &&
           (headers->piece == PIECE_LATER || is_awaited_port(packet, port));
}

/* Of the IP packet at `carried`. */
ONCE_IF_BTF __u32 interest_in_ip(hook_context *context, struct overheard *heard)
{
    if (!heard)
        return INTEREST_NONE;

    struct packet *packet = (struct packet *)context;
    struct headers headers = headers_of(&heard->carried);
    __u8 first;

    if (!read_headers(packet, &headers))
        return INTEREST_NONE;

    /* What poses as an answer is looked up as one. */
    bool is_posing = SETTING(packet, checks_sources) && !heard->downlink &&
                     load_be16(headers.transport) == PORT_DNS;

    headers.downlink = heard->downlink & 1 || is_posing;
    heard->is_whole = headers.piece == PIECE_WHOLE;

    __u32 port = headers.downlink ? load_be16(headers.transport) : load_be16(headers.transport + 2);
    bool is_dns = headers.protocol != PROTO_ESP && port == PORT_DNS;

    /* A P-CSCF's host often relays media too. It may also be the resolver, and an SPI is any
     * number. */
    if (headers.protocol == PROTO_UDP && headers.piece != PIECE_LATER && !is_dns &&
        port != PORT_ESP &&
        (!packet_load(packet, headers.offset + UDP_SIZE, &first, 1) || first >= RTP_FIRST_BYTE))
        return INTEREST_NONE;
    if (is_dns && !is_posing && headers.protocol == PROTO_UDP && headers.piece != PIECE_LATER)
        heard->message = headers.offset + UDP_SIZE;
    if (headers.protocol == PROTO_TCP) /* the tables name DNS only over UDP */
        headers.protocol = PROTO_UDP;

    __u32 code = lookup_headers(packet, &headers, LIST_INACTIVE, false);

    if (code != CODE_IMS_SIGNALLING && code != CODE_DNS)
        return may_be_unlearned(packet, &headers, port) ? INTEREST_DOUBTFUL : INTEREST_NONE;

    __u32 interest = code == CODE_DNS || is_dns ? INTEREST_DNS : INTEREST_SIP;

    name_shares(heard, &headers, interest);
    return interest;
}

/* A UPF carries far more DNS than the daemon could read, so there the name must be a host's. */
INLINE __u32 interest_in_carried(hook_context *context, struct overheard *heard)
{
    heard->message = 0;

    __u32 interest = interest_in_ip(context, heard);

    if (!SETTING((struct packet *)context, checks_sources) || interest != INTEREST_DNS ||
        !heard->message)
        return interest;

    struct span message = {heard->message, heard->carried.span.end};

    return classify_message(context, &message, LIST_INACTIVE, heard->downlink) ? interest
                                                                               : INTEREST_NONE;
}

/* What the headers around GTP-U say. */
struct outer {
    __u64 print;   /* of a fragment's datagram */
    __u32 payload; /* the offset of GTP-U, or 0 if the packet is something else */
    __u32 piece;   /* enum piece */
};

ONCE_IF_BTF __u32 read_outer(hook_context *context, struct overheard *heard, struct outer *outer)
{
    if (!heard || !outer)
        return false;

    struct headers headers = headers_of(&heard->carried);

    if (!read_headers((struct packet *)context, &headers))
        return false;
    outer->piece = headers.piece;
    outer->print =
        hash_address(hash_address(headers.fragment_id, headers.source), headers.destination);
    outer->payload = load_be16(headers.transport + 2) == PORT_GTPU ? headers.offset + UDP_SIZE : 0;
    heard->carried.span.end = headers.end;
    heard->carried.trust_lengths &= headers.piece == PIECE_WHOLE;
    heard->device = heard->flow = (__u32)(hash_address(0, headers.source) >> 32);
    return headers.protocol == PROTO_UDP;
}

/* A later fragment follows its first. Returns the interest, which a first fragment brings. */
INLINE __u32 follow_pieces(const struct outer *outer, __u32 interest)
{
    struct ring_state *state = block_of(&ring_state_map);
    __u64 print = outer->print & ~(__u64)INTEREST_MASK;
    __u64 slot = print >> (64 - RING_PIECE_BITS);

    KEEP(slot);
    slot &= (1 << RING_PIECE_BITS) - 1;
    if (!state || outer->piece == PIECE_WHOLE)
        return interest;
    if (outer->piece == PIECE_FIRST) {
        state->pieces[slot] = print | interest;
        return interest;
    }

    __u64 first = state->pieces[slot] ^ print;

    return first <= INTEREST_MASK ? (__u32)first : INTEREST_DOUBTFUL;
}

/* GRO merges the messages of several subscribers. If one is wanted, the daemon gets them all. */
INLINE __u32 interest_in_tunnel(hook_context *context, struct overheard *heard)
{
    struct outer outer = {0};
    __u32 interest = INTEREST_NONE;

    if (!read_outer(context, heard, &outer))
        return INTEREST_NONE;
    ROLLED
    for (int count = 0; count < MOST_MERGED && outer.payload; count++) {
        if (open_message(context, &heard->carried, outer.payload))
            interest = interest_in_carried(context, heard);

        __u32 size = packet_segment_size((struct packet *)context);

        outer.payload += size;
        if (interest || !size || outer.payload >= heard->carried.span.end)
            break;
    }
    return follow_pieces(&outer, interest);
}

/*
 * Keeps a flood from taking the room of other calls. The fuller the ring, the stricter the rule:
 *
 *     to 1/2   anything
 *     to 3/4   a share for each flow, which tells the hosts behind a NAT apart
 *     to 7/8   a share for each device, however many ports it uses
 *     the rest the same, but only for what a P-CSCF sends, which no device can forge
 */
INLINE bool ring_admits(struct ring_state *state, const struct overheard *heard, __u32 interest,
                        __u32 length)
{
    __u32 size = (__u32)bpf_ringbuf_query(&ring_map, BPF_RB_RING_SIZE);
    __u32 used = (__u32)bpf_ringbuf_query(&ring_map, BPF_RB_AVAIL_DATA);

    if (used < size / 2)
        return true;
    if (interest == INTEREST_DOUBTFUL ||
        (used >= size - size / 8 && !(interest == INTEREST_SIP && heard->downlink)))
        return false;

    __u32 end = (__u32)bpf_ringbuf_query(&ring_map, BPF_RB_PROD_POS);
    __u64 slot = (used < size - size / 4 ? heard->flow : heard->device) >> (32 - RING_SHARE_BITS);

    KEEP(slot);

    struct ring_share *share = &state->shares[slot & ((1 << RING_SHARE_BITS) - 1)];

    if (end - share->until >= used) /* the daemon has read all of it */
        share->bytes = 0;
    if (share->bytes >= size / RING_SHARES)
        return false;
    share->bytes += length;
    share->until = end;
    return true;
}

/* `room` is a constant, as the verifier demands. */
INLINE struct ring_record *ring_copy(struct packet *packet, __u32 start, __u32 length, __u32 room)
{
    struct ring_record *record = bpf_ringbuf_reserve(&ring_map, sizeof(*record) + room, 0);
    __u64 last = length - 1ULL; /* so that the verifier sees that the size is never 0 */

    if (!record)
        return 0;
    KEEP(last);
    if (last >= room)
        last = room - 1;
    KEEP(last);
    record->length =
        packet_load(packet, start, record->bytes, (__u32)last + 1) ? (__u32)last + 1 : 0;
    return record;
}

#define RING_ROOMS(X) X(128) X(320) X(640) X(1024) X(1600) X(3072) X(9216) X(24576)
#define AS_ROOM(room) length <= (room) ? (room):
#define AS_COPY(each) room == (each) ? ring_copy(packet, start, length, each):

/* Copies the packet, whose IP header is at `ip`, into the smallest of a few sizes of record. */
ONCE_IF_BTF __u32 ring_put(hook_context *context, const struct overheard *heard, __u32 interest,
                           __u32 ip)
{
    struct packet *packet = (struct packet *)context;
    struct ring_state *state = block_of(&ring_state_map);

    if (!heard || !state)
        return false;

    __u32 start = heard->fate == FATE_PASSED ? ip : 0;
    __u32 length = packet_length(packet) - start;
    __u32 room = RING_ROOMS(AS_ROOM) RING_LARGEST;
    struct ring_record *record = 0;

    if (ring_admits(state, heard, interest, room + (__u32)sizeof(*record)))
        record = RING_ROOMS(AS_COPY) ring_copy(packet, start, length, RING_LARGEST);
    if (!record) {
        __sync_fetch_and_add(&state->missed, 1);
        return false;
    }
    record_describe(packet, record);
    record->segment_size = (__u16)packet_segment_size(packet);
    record->boot_ns = bpf_ktime_get_boot_ns();
    record->is_downlink = heard->downlink & 1;
    record->fate = heard->fate;
    record->link_size = (__u8)(ip - start);
    record->is_ungated = (__u8)SETTING(packet, is_ungated);
    record->is_tunnelled = SETTING(packet, pools.tunnelled) != 0;
    bpf_ringbuf_submit(record, 0);
    return true;
}

INLINE bool gate_is_unread(struct packet *packet)
{
    const struct ring_state *state = block_of(&ring_state_map);
    __u64 lease = state ? *(const volatile __u64 *)&state->lease : 0;

    (void)packet;
    return lease && bpf_jiffies64() > lease;
}

/* Whether a packet that is left to the daemon will be seen to: it is neither dead nor hung. */
INLINE bool daemon_is_present(struct packet *packet)
{
    struct bpf_sock *socket = block_of(&presence_map);

    if (!socket)
        return false;
    bpf_sk_release(socket);
    return !gate_is_unread(packet);
}

/* The daemon can pass on only what fits the link in one piece. */
INLINE bool may_hold(hook_context *context, const struct overheard *heard)
{
    struct packet *packet = (struct packet *)context;

    return SETTING(packet, holds_answers) && heard->is_whole && !packet_is_merged(packet) &&
           list_in_force(packet) != LIST_INACTIVE &&
           bpf_check_mtu(context, 0, &(__u32){0}, 0, 0) == 0 && daemon_is_present(packet);
}

/* Returns whether the daemon gets the packet to pass on, so that the caller must drop it. */
ONCE_IF_BTF __u32 overhear(hook_context *context, __u32 downlink)
{
    struct packet *packet = (struct packet *)context;
    struct overheard heard = {.downlink = (__u8)downlink};

    if (!open_link(packet, &heard.carried))
        return false;

    __u32 ip = heard.carried.span.start;
    __u32 interest = SETTING(packet, pools.tunnelled) ? interest_in_tunnel(context, &heard)
                                                      : interest_in_carried(context, &heard);

    if (!interest || (SETTING(packet, is_ungated) && interest != INTEREST_DNS))
        return false;
    if (interest == INTEREST_DNS && may_hold(context, &heard))
        heard.fate = FATE_HELD;
    return ring_put(context, &heard, interest, ip) && heard.fate == FATE_HELD;
}

INLINE void packet_overhear(struct packet *packet, bool downlink)
{
    overhear((hook_context *)packet, downlink);
}
