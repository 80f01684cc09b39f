/*
 * The daemon's side of bpf/local_dns.h: it answers the questions that a gateway's gate has blocked,
 * and passes on the answers that the listener has held.
 */
#pragma once

#include "base/expiry.h"
#include "loader/daemon/dns/tcp_relay.h"

struct local_dns {
    struct questions questions;
    struct way_back way;
    struct tcp_relay relay;
    struct error failure; /* why it cannot work */
};

/* Returns whether it works. It must not move afterwards. */
bool local_dns_start(struct local_dns *dns, struct core *core, const struct gate *gate,
                     const struct resolver_links *links);

/* Takes a record whose fate is not to have passed. A held one has been learned from by now. */
void local_dns_take(struct local_dns *dns, const struct ring_record *record);

void local_dns_warn(const struct local_dns *dns, struct expiry *expiry, text_list *warnings);
void local_dns_stop(struct local_dns *dns);
