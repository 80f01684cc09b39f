/*
 * The server's end of one TCP connection (RFC 9293), for a client nearby that exchanges a few short
 * messages. It offers no options, takes segments only in order, and after a timeout sends again all
 * that is not acknowledged. Its user brings the segments and the timer.
 */
#pragma once

#include "loader/proto/tcp.h"

struct tcp_server {
    byte_list received;       /* the user drops what it has read */
    byte_list unacknowledged; /* the user adds what is to be sent */
    bool is_finishing;        /* the user sets it: nothing more will be added */
    bool has_peer_finished;
    bool is_over; /* both sides have finished, or the peer has reset it */

    bool is_established;
    bool is_finished; /* the peer has our FIN */
    bool owes_acknowledgement;
    uint16_t window;     /* the peer's */
    uint32_t peer_start; /* the sequence number of its SYN */
    uint32_t expected;   /* the peer's next sequence number */
    uint32_t oldest;     /* ours that is not acknowledged */
    uint32_t in_flight;  /* from that on, since the last timeout; SYN and FIN count */
};

/* Whether the segment opens a connection. */
bool tcp_segment_opens(const struct tcp_segment *segment);

/* `start` is our first sequence number, and should be random. */
void tcp_server_open(struct tcp_server *server, const struct tcp_segment *syn, uint32_t start);
void tcp_server_free(struct tcp_server *server);

void tcp_server_take(struct tcp_server *server, const struct tcp_segment *segment,
                     struct reader payload);

/* The next segment to send, if there is one. The payload lasts until the server changes. */
bool tcp_server_next(struct tcp_server *server, struct tcp_segment *segment,
                     struct reader *payload);

/* Call it when nothing has been acknowledged for a while. */
void tcp_server_time_out(struct tcp_server *server);

/* The reset that ends the connection. */
struct tcp_segment tcp_server_reset(const struct tcp_server *server);

/* The one that answers a segment of no connection. It must not itself be a reset. */
struct tcp_segment tcp_reset_for(const struct tcp_segment *segment, size_t payload_size);
