/* Copies the start of some dropped packets to the daemon, while somebody watches. */
#pragma once

#include "bpf/maps.h"

/* The loader puts its own map in the place of .bss. A variable is read with no look-up. */
volatile struct sampling sampling;

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, SAMPLE_RING_SIZE);
} samples_map SEC(".maps");

/* Sets what only the hook knows: `interface` and `packets`. */
INLINE void sample_describe(struct packet *packet, struct sample *sample);

/* Returns the outcome, so that the caller needs no stack to keep it in. */
ONCE_IF_BTF __u32 sample_drop(hook_context *context, __u32 outcome)
{
    struct packet *packet = (struct packet *)context;

    __sync_fetch_and_add(&sampling.credit, -1);

    struct sample *sample = bpf_ringbuf_reserve(&samples_map, sizeof(*sample), 0);

    if (!sample)
        return outcome;
    sample_describe(packet, sample);
    sample->boot_ns = bpf_ktime_get_boot_ns();
    sample->length = packet_length(packet);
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

/* Without credit, no branch depends on the verdict. The barrier keeps the tests in this order. */
INLINE __u32 sample_if_watched(struct packet *packet, __u32 outcome)
{
    if (LIKELY(sampling.credit <= 0))
        return outcome;
    KEEP(outcome);
    return OUTCOME_PASSES(outcome) ? outcome : sample_drop((hook_context *)packet, outcome);
}
