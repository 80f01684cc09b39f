/* Puts TCP segments in order. A gap that does not close is passed over, and the reader is told. */
#pragma once

#include "base/cache.h"
#include "loader/proto/datagram.h"

#define TCP_MAX_CONNECTIONS 4096
#define TCP_MAX_BYTES (32U << 20) /* in all */

enum tcp_flag {
    TCP_FLAG_FIN = 1,
    TCP_FLAG_SYN = 2,
    TCP_FLAG_RST = 4,
    TCP_FLAG_PSH = 8,
    TCP_FLAG_ACK = 16,
};

struct tcp_segment {
    uint32_t sequence;
    uint32_t acknowledged;
    uint8_t flags;
    uint16_t window;
};

/* Whether it has FIN or RST. */
bool tcp_segment_closes(const struct tcp_segment *segment);

struct tcp_early {
    uint32_t sequence;
    byte_list bytes;
};

/* What one side sends. */
struct tcp_stream {
    byte_list bytes; /* in order. The reader drops what it has read. */
    bool has_gap;    /* something before `bytes` was not seen. The reader clears it. */
    bool started;
    bool finished;
    uint32_t next;
    uint32_t received; /* as far as the other side says */
    uint64_t waiting_since_ms;
    VEC(struct tcp_early) early;
};

struct tcp_connection {
    struct ends key;
    struct tcp_stream streams[2];
    size_t weight;
    int kind;    /* the reader's */
    void *state; /* the reader's */
    size_t state_weight;
    void (*release_state)(void *state);
};

struct tcp_table {
    struct cache connections;
    size_t weight;
};

/* Called when the stream of `side` has grown. */
typedef void tcp_reader(void *context, const struct datagram *datagram,
                        struct tcp_connection *connection, int side);

void tcp_table_init(struct tcp_table *table);

bool datagram_open_tcp(struct datagram *datagram, struct tcp_segment *segment);

bool tcp_is_known(const struct tcp_table *table, const struct datagram *datagram);

void tcp_take(struct tcp_table *table, const struct datagram *datagram,
              const struct tcp_segment *segment, tcp_reader *read, void *context);
