/* Reads the samples of bpf/sample.h, gives each to those who want it, and renews a gateway's
 * credit. */
#pragma once

#include "loader/daemon/blocked/attempts.h"
#include "loader/daemon/blocked/refusals.h"
#include "loader/daemon/monitor.h"

struct sample_reader {
    struct sampler sampler;
    struct monitor *monitor;
    struct attempts attempts;
    struct refusals refusals;
    struct task task;
    uint64_t round_ends_ms; /* or 0, while nothing has come in this round */
    uint64_t drops_before;  /* in the counters, at the start */
    uint64_t start_ms;
    int conntrack;
    struct error conntrack_failure;
    struct slot_owner {
        uint32_t print;
        struct attempt_key key;
    } * owners; /* of the flow slots; NULL on a UPF */
};

/* `refusals` gives the core, the gate and the way back. It must not move afterwards. */
int sample_reader_start(struct sample_reader *reader, struct monitor *monitor,
                        const struct refusals *refusals, struct error *error);
void sample_reader_stop(struct sample_reader *reader);

/* The answer of `dataoff blocked`. */
int sample_reader_report(struct sample_reader *reader, json_t **report, struct error *error);
