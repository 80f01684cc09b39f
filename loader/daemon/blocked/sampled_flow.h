/* What a sample says of its flow. */
#pragma once

#include "bpf/layout.h"
#include "loader/datapath/conntrack.h"

struct sampled_flow {
    const struct sample *sample;
    struct tracked_flow flow; /* as it is at the gate */
    struct reader packet;     /* from the IP header on */
    struct reader dns;        /* a message over UDP; or empty */
    uint8_t tcp_flags;
    bool has_ports;
    struct tracked_host host; /* as far as the packet shows. The caller may know better. */
};

/* False if it has no IP header. */
bool sampled_flow_open(const struct sample *sample, struct sampled_flow *opened);
