/*
 * Reads what the programs on the gated interfaces overhear (bpf/ring.h). Calls and host names are
 * learned from all of it. A REGISTER sets the status only where an entry with `source: sip` says
 * so.
 */
#pragma once

#include "loader/daemon/dns/local_dns.h"
#include "loader/daemon/tap.h"
#include "loader/datapath/ring.h"

struct ring_reader {
    struct tap_context *context;
    struct ring ring;
    struct local_dns dns;
    struct task task;
    struct cache listeners; /* of struct link_listeners */
    bool has_caught_up;     /* with what passed before it started, or while it was stopped */
    uint64_t renewed_ms;    /* its lease: see bpf/ims_media.h */
};

/* It starts with what passed while no daemon ran, so the core must have its policy. */
int ring_reader_start(struct ring_reader *reader, struct tap_context *context,
                      const struct resolver_links *links, struct error *error);

/* After any change of interfaces. */
void ring_reader_follow(struct ring_reader *reader);

/* What is unread stays for the next daemon. */
void ring_reader_stop(struct ring_reader *reader);
