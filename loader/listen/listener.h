/* Takes packets apart, and hands each message in them to its decoder. */
#pragma once

#include "loader/learn/names.h"
#include "loader/wire/tcp.h"

/* Each source of packets has its own, so that one cannot add to another's messages. */
struct listener {
    struct names *names;
    struct cache fragments;
    struct tcp_table tcp;
};

void listener_init(struct listener *listener, struct names *names);
void listener_free(struct listener *listener);

/* The caller sets direction, time and payload, which starts at the IP header. */
void listener_take_ip(struct listener *listener, struct datagram datagram);
