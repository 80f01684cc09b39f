/*
 * DNS over TCP while mobile data is off. A stream cannot be judged packet by packet, so the gate
 * passes none of it, and the daemon takes the server's place. It refuses what is blocked, and asks
 * the server the rest over a connection of its own, which it opens only for an exempt question.
 */
#pragma once

#include "loader/daemon/dns/questions.h"
#include "loader/daemon/way_back.h"

struct tcp_relay {
    struct questions *questions;
    const struct way_back *way;
    struct cache connections;
};

void tcp_relay_start(struct tcp_relay *relay, struct questions *questions,
                     const struct way_back *way);

/* Takes a client's blocked packet, whose IP header has been opened. */
void tcp_relay_take(struct tcp_relay *relay, const struct return_path *path,
                    struct datagram *datagram);

/* Resets the connections. */
void tcp_relay_stop(struct tcp_relay *relay);
