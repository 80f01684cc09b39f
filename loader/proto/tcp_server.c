#include "loader/proto/tcp_server.h"

#define WINDOW 8192
#define SEGMENT_SIZE 536 /* which every peer takes */

bool tcp_segment_opens(const struct tcp_segment *segment)
{
    return (segment->flags & (TCP_FLAG_SYN | TCP_FLAG_ACK | TCP_FLAG_RST)) == TCP_FLAG_SYN;
}

void tcp_server_open(struct tcp_server *server, const struct tcp_segment *syn, uint32_t start)
{
    *server = (struct tcp_server){
        .peer_start = syn->sequence, .expected = syn->sequence + 1, .oldest = start};
}

void tcp_server_free(struct tcp_server *server)
{
    byte_list_free(&server->received);
    byte_list_free(&server->unacknowledged);
}

static void take_acknowledgement(struct tcp_server *server, const struct tcp_segment *segment)
{
    uint32_t count = segment->acknowledged - server->oldest;
    size_t bytes = server->is_established ? server->unacknowledged.count : 0;
    bool has_flag = !server->is_established || (server->is_finishing && !server->is_finished);

    if (count > bytes + has_flag)
        return;
    server->window = segment->window;
    server->oldest += count;
    server->in_flight -= count < server->in_flight ? count : server->in_flight;
    server->is_finished |= server->is_established && count > bytes;
    server->is_established |= count > 0;
    if (count && bytes)
        byte_list_drop_first(&server->unacknowledged, count < bytes ? count : bytes);
}

static void take_payload(struct tcp_server *server, const struct tcp_segment *segment,
                         struct reader payload)
{
    server->owes_acknowledgement |= payload.left || segment->flags & TCP_FLAG_FIN;

    /* This skips what has come before, and fails for a segment after a gap. */
    reader_take(&payload, server->expected - segment->sequence);
    if (payload.failed || server->has_peer_finished)
        return;
    byte_list_add(&server->received, payload.at, payload.left);
    server->has_peer_finished = segment->flags & TCP_FLAG_FIN;
    server->expected += (uint32_t)payload.left + server->has_peer_finished;
}

void tcp_server_take(struct tcp_server *server, const struct tcp_segment *segment,
                     struct reader payload)
{
    if (segment->flags & TCP_FLAG_RST) {
        server->is_over |= segment->sequence - server->expected < WINDOW;
    } else if (segment->flags & TCP_FLAG_SYN) {
        if (!server->is_established)
            tcp_server_time_out(server);
    } else if (segment->flags & TCP_FLAG_ACK) {
        take_acknowledgement(server, segment);
        if (server->is_established)
            take_payload(server, segment, payload);
        server->is_over |= server->is_finished && server->has_peer_finished;
    }
}

/* A closed window gets one byte, whose retransmissions probe it. */
static size_t sendable(const struct tcp_server *server)
{
    size_t end = server->window ? server->window : 1;

    if (end > server->unacknowledged.count)
        end = server->unacknowledged.count;
    if (end <= server->in_flight)
        return 0;
    return end - server->in_flight < SEGMENT_SIZE ? end - server->in_flight : SEGMENT_SIZE;
}

bool tcp_server_next(struct tcp_server *server, struct tcp_segment *segment, struct reader *payload)
{
    size_t size = server->is_established ? sendable(server) : 0;
    bool opens = !server->is_established && !server->in_flight;
    bool closes = server->is_established && server->is_finishing && !server->is_finished &&
                  server->in_flight + size == server->unacknowledged.count;

    if (!size && !opens && !closes && !server->owes_acknowledgement)
        return false;
    *segment = (struct tcp_segment){.sequence = server->oldest + server->in_flight,
                                    .acknowledged = server->expected,
                                    .flags = (uint8_t)(TCP_FLAG_ACK | (size ? TCP_FLAG_PSH : 0) |
                                                       (opens ? TCP_FLAG_SYN : 0) |
                                                       (closes ? TCP_FLAG_FIN : 0)),
                                    .window = WINDOW};
    *payload = reader_of(size ? server->unacknowledged.at + server->in_flight : "", size);
    server->in_flight += (uint32_t)size + opens + closes;
    server->owes_acknowledgement = false;
    return true;
}

void tcp_server_time_out(struct tcp_server *server)
{
    server->in_flight = 0;
}

struct tcp_segment tcp_server_reset(const struct tcp_server *server)
{
    return (struct tcp_segment){server->oldest + server->in_flight, server->expected,
                                TCP_FLAG_RST | TCP_FLAG_ACK, 0};
}

struct tcp_segment tcp_reset_for(const struct tcp_segment *segment, size_t payload_size)
{
    uint32_t flags = (uint32_t)__builtin_popcount(segment->flags & (TCP_FLAG_SYN | TCP_FLAG_FIN));

    if (segment->flags & TCP_FLAG_ACK)
        return (struct tcp_segment){.sequence = segment->acknowledged, .flags = TCP_FLAG_RST};
    return (struct tcp_segment){.acknowledged = segment->sequence + (uint32_t)payload_size + flags,
                                .flags = TCP_FLAG_RST | TCP_FLAG_ACK};
}
