/* Takes packets apart, and hands each message in them to its decoder. */
#pragma once

#include "loader/signalling/sources.h"

/* The caller sets direction, time and payload, which starts at the IP header. It is used up. */
void dispatch_ip(struct listener *listener, struct datagram *datagram);

/* The payload of a datagram that came to a socket of ours, for the listener's one source. */
void dispatch_received(struct listener *listener, const struct datagram *datagram);

/* A capture's record that holds a message with no packet around it. */
/* False if the record holds nothing that could be read. */
bool dispatch_log(struct listener *listener, uint32_t link_type, struct datagram datagram);
