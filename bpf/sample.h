/* Copies the start of some dropped packets to the daemon, and counts the rest of their flows. */
#pragma once

#include "bpf/fast_path.h"
#include "bpf/maps.h"

_Static_assert(SAMPLE_ARRIVED == CODE_ASKS_NAME, "that code is never an outcome");

/* The loader puts its own map in the place of .bss. A variable is read with no look-up. */
volatile struct sampling sampling;

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, SAMPLE_RING_SIZE);
} samples_map SEC(".maps");

/* What only the hook knows: the two interfaces and `hidden_tag`; and as how many packets this one
 * counts.
 */
INLINE void sample_describe(struct packet *packet, struct sample *sample);
INLINE __u32 sample_packets(struct packet *packet);

/* Hashes of what tells flows apart. What the fast path cannot read is all one flow. */
struct flow_prints {
    __u32 flow;
    __u32 remote;
    __u32 port;
    bool is_dns; /* each packet may have another name */
};

INLINE __u32 print_of(__u64 number)
{
    return (__u32)(number * 0x9e3779b97f4a7c15ULL >> 32);
}

INLINE __u64 fold_address(const __u8 *address, bool ipv6)
{
    return ipv6 ? hash_address(0, address) : LOAD(__u32, address);
}

INLINE struct flow_prints prints_of_ip(const __u8 *ip, bool ipv6, bool downlink)
{
    const __u8 *ports = ip + (ipv6 ? IPV6_SIZE : IPV4_SIZE);
    __u64 protocol = ip[ipv6 ? IPV6_NEXT : IPV4_PROTOCOL];
    __u64 both = protocol == PROTO_TCP || protocol == PROTO_UDP ? LOAD(__u32, ports) : 0;
    __u64 port = both ? LOAD(__u16, ports + (downlink ? 0 : 2)) : 0;
    __u64 remote = fold_address(remote_in(ip, ipv6, downlink), ipv6);
    __u64 local = fold_address(remote_in(ip, ipv6, !downlink), ipv6);

    return (struct flow_prints){
        print_of(hash_mix(hash_mix(remote, local << 8), both << 8 | protocol)), print_of(remote),
        print_of(port << 8 | protocol), port == bpf_htons(PORT_DNS)};
}

INLINE struct flow_prints prints_of(struct packet *packet, bool downlink)
{
    const __u8 *ip;

    if (!fast_link(packet, &ip, true))
        return (struct flow_prints){0};
    if (fast_is_ip(packet, ip, false))
        return prints_of_ip(ip, false, downlink);
    return fast_is_ip(packet, ip, true) ? prints_of_ip(ip, true, downlink)
                                        : (struct flow_prints){0};
}

INLINE __u64 top_bits(__u32 print, int bits)
{
    __u64 place = print >> (32 - bits);

    KEEP(place);
    return place & ((1 << bits) - 1);
}

/* So a flood of flows to one remote or port leaves samples for the others. */
INLINE bool take_quota(const struct flow_prints *prints)
{
    volatile __u8 *of_remote = &sampling.quotas[0][top_bits(prints->remote, QUOTA_BITS)];
    volatile __u8 *of_port = &sampling.quotas[1][top_bits(prints->port, QUOTA_BITS)];

    if (*of_remote >= SAMPLES_OF_KIND || *of_port >= SAMPLES_OF_KIND || sampling.samples <= 0)
        return false;
    ++*of_remote;
    ++*of_port;
    __sync_fetch_and_add(&sampling.samples, -1);
    return true;
}

/* Returns the flow's print if the packet is to be a sample, and else 0. A flow has a slot only once
 * the daemon has had a sample of it. */
ONCE_IF_BTF __u32 tally(hook_context *context, __u32 outcome)
{
    struct packet *packet = (struct packet *)context;
    struct flow_prints prints =
        outcome == SAMPLE_ARRIVED ? prints_of(packet, true) : prints_of(packet, false);
    __u32 print = (prints.flow & ~7U) | (outcome & 7) | 8;
    volatile struct flow_slot *slot = &sampling.slots[top_bits(print, FLOW_SLOT_BITS)];
    bool is_known = slot->seen && slot->print == print;

    __sync_fetch_and_add(&sampling.looks, -1);
    if ((!is_known || slot->seen < SAMPLES_OF_FLOW || prints.is_dns) && take_quota(&prints)) {
        if (!slot->seen)
            slot->print = print;
        if (slot->print == print)
            slot->seen++;
        return print;
    }
    if (is_known && !prints.is_dns) {
        __sync_fetch_and_add(&slot->packets, sample_packets(packet));
        __sync_fetch_and_add(&slot->bytes, packet_length(packet));
    }
    return 0;
}

/* Returns the outcome, so that the caller needs no stack to keep it in. */
ONCE_IF_BTF __u32 sample_drop(hook_context *context, __u32 outcome)
{
    struct packet *packet = (struct packet *)context;
    __u32 print =
        !SETTING(packet, pools.directions) && sampling.looks > 0 ? tally(context, outcome) : 0;
    __u8 uses = print ? SAMPLE_TALLIED : 0;

    if (sampling.watched > 0 && outcome != SAMPLE_ARRIVED) {
        __sync_fetch_and_add(&sampling.watched, -1);
        uses |= SAMPLE_WATCHED;
    }
    if (sampling.watched <= 0 && sampling.looks <= 0)
        sampling.below = 0;

    struct sample *sample = uses ? bpf_ringbuf_reserve(&samples_map, sizeof(*sample), 0) : 0;

    if (!sample)
        return outcome;
    sample_describe(packet, sample);
    sample->packets = sample_packets(packet);
    sample->boot_ns = bpf_ktime_get_boot_ns();
    sample->length = packet_length(packet);
    sample->print = print;
    sample->mark = packet_mark(packet);
    sample->uses = uses;
    sample->at_xdp = AT_XDP;
    sample->code = (__u8)outcome;
    sample->raw_ip = (__u8)SETTING(packet, raw_ip);
    sample->tunnelled = (__u8)SETTING(packet, pools.tunnelled);

    __u64 last = sample->length - 1ULL; /* so that the verifier sees that the size is never 0 */

    KEEP(last);
    if (last >= SAMPLE_BYTES)
        last = SAMPLE_BYTES - 1;
    KEEP(last);
    sample->captured = packet_load(packet, 0, sample->bytes, (__u32)last + 1) ? (__u32)last + 1 : 0;
    bpf_ringbuf_submit(sample, 0);
    return outcome;
}

/* One comparison tests both the verdict and the credit. Without credit, no branch depends on the
 * verdict. */
INLINE __u64 sample_on_credit(struct packet *packet, __u64 outcome)
{
    if (UNLIKELY(outcome < sampling.below))
        outcome = sample_drop((hook_context *)packet, (__u32)outcome);
    KEEP(outcome);
    return outcome;
}
