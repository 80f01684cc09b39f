#include "loader/proto/tcp.h"

#include <string.h>

#include "bpf/wire.h"

#define MOST_EARLY 64
#define GAP_MS 10000
#define IDLE_MS (2 * 3600 * 1000)
#define WINDOW (1 << 24) /* a segment further off than this belongs to another connection */

static void release(void *entry, void *context)
{
    struct tcp_connection *connection = entry;

    ((struct tcp_table *)context)->weight -= connection->weight;
    for (int side = 0; side < 2; side++) {
        struct tcp_stream *stream = &connection->streams[side];

        byte_list_free(&stream->bytes);
        vec_each (early, &stream->early)
            byte_list_free(&early->bytes);
        vec_free(&stream->early);
    }
    if (connection->release_state)
        connection->release_state(connection->state);
}

void tcp_table_init(struct tcp_table *table)
{
    *table =
        (struct tcp_table){CACHE_OF(struct tcp_connection, .limit = TCP_MAX_CONNECTIONS,
                                    .lifetime_ms = IDLE_MS, .release = release, .context = table),
                           0};
}

bool datagram_open_tcp(struct datagram *datagram, struct tcp_segment *segment)
{
    struct reader *bytes = &datagram->payload;

    datagram->from.port = reader_u16(bytes);
    datagram->to.port = reader_u16(bytes);
    segment->sequence = reader_u32(bytes);
    segment->acknowledged = reader_u32(bytes);

    size_t header = (reader_u8(bytes) >> 4) * 4U;

    segment->flags = reader_u8(bytes);
    segment->window = reader_u16(bytes);
    return header >= TCP_SIZE && reader_take(bytes, header - TCP_DATA_OFFSET - 4);
}

bool tcp_is_known(const struct tcp_table *table, const struct datagram *datagram)
{
    struct ends ends;

    if (!table->connections.count)
        return false;
    datagram_ends(datagram, &ends);
    return cache_find(&table->connections, &ends);
}

static int32_t ahead(const struct tcp_stream *stream, uint32_t sequence)
{
    return (int32_t)(sequence - stream->next);
}

/* The bytes start at or before the next that is due. */
static void append(struct tcp_stream *stream, uint32_t sequence, struct reader bytes)
{
    reader_take(&bytes, stream->next - sequence);
    byte_list_add(&stream->bytes, bytes.at, bytes.left);
    stream->next += (uint32_t)bytes.left;
}

static void keep_early(struct tcp_stream *stream, const struct datagram *datagram,
                       uint32_t sequence)
{
    struct tcp_early early = {.sequence = sequence};
    size_t at = stream->early.count;

    if (!at)
        stream->waiting_since_ms = datagram->time_ms;
    byte_list_add(&early.bytes, datagram->payload.at, datagram->payload.left);
    vec_push(&stream->early, early);
    for (; at && ahead(stream, stream->early.at[at - 1].sequence) > ahead(stream, sequence); at--)
        stream->early.at[at] = stream->early.at[at - 1];
    stream->early.at[at] = early;
}

static void skip_to(struct tcp_stream *stream, uint32_t sequence)
{
    byte_list_free(&stream->bytes);
    stream->has_gap = true;
    stream->next = sequence;
}

static void take_early(struct tcp_stream *stream)
{
    size_t kept = 0;

    vec_each (early, &stream->early) {
        if (ahead(stream, early->sequence) > 0) {
            stream->early.at[kept++] = *early;
            continue;
        }
        append(stream, early->sequence, reader_of(early->bytes.at, early->bytes.count));
        byte_list_free(&early->bytes);
    }
    stream->early.count = kept;
}

/* What the other side has acknowledged will not be sent again. */
static bool gap_is_final(const struct tcp_stream *stream, uint64_t now_ms)
{
    return stream->early.count &&
           (stream->early.count > MOST_EARLY || now_ms > stream->waiting_since_ms + GAP_MS ||
            (int32_t)(stream->received - stream->early.at[0].sequence) >= 0);
}

static void add_data(struct tcp_stream *stream, const struct datagram *datagram, uint32_t sequence)
{
    if (!stream->started || ahead(stream, sequence) > WINDOW || ahead(stream, sequence) < -WINDOW) {
        skip_to(stream, sequence);
        stream->started = true;
        stream->received = sequence;
    }
    if (ahead(stream, sequence) > 0)
        keep_early(stream, datagram, sequence);
    else
        append(stream, sequence, datagram->payload);
    take_early(stream);
}

/* As if the connection's other side had sent it. */
static struct datagram reversed(const struct datagram *datagram)
{
    struct datagram other = *datagram;

    other.from = datagram->to;
    other.to = datagram->from;
    if (datagram->direction)
        other.direction =
            datagram->direction == DIRECTION_UPLINK ? DIRECTION_DOWNLINK : DIRECTION_UPLINK;
    return other;
}

/* `datagram` stands for the side whose stream it is. */
static void pass_gaps(struct tcp_connection *connection, int side, struct datagram datagram,
                      tcp_reader *read, void *context)
{
    struct tcp_stream *stream = &connection->streams[side];

    datagram.is_cut = false; /* the reader has been told once */
    while (gap_is_final(stream, datagram.time_ms)) {
        skip_to(stream, stream->early.at[0].sequence);
        stream->waiting_since_ms = datagram.time_ms;
        take_early(stream);
        read(context, &datagram, connection, side);
    }
}

static void weigh(struct tcp_table *table, struct tcp_connection *connection)
{
    table->weight -= connection->weight;
    connection->weight = connection->state_weight;
    for (int side = 0; side < 2; side++) {
        struct tcp_stream *stream = &connection->streams[side];

        if (!stream->bytes.count)
            byte_list_free(&stream->bytes);
        connection->weight += stream->bytes.capacity;
        vec_each (early, &stream->early)
            connection->weight += early->bytes.capacity;
    }
    table->weight += connection->weight;
    for (; table->weight > TCP_MAX_BYTES; table->connections.evicted++)
        cache_remove(&table->connections, cache_oldest(&table->connections));
}

void tcp_take(struct tcp_table *table, const struct datagram *datagram,
              const struct tcp_segment *segment, tcp_reader *read, void *context)
{
    struct ends ends;
    int side = datagram_ends(datagram, &ends);
    uint32_t sequence = segment->sequence + !!(segment->flags & TCP_FLAG_SYN);

    cache_expire(&table->connections, datagram->time_ms);

    struct tcp_connection *connection = cache_find(&table->connections, &ends);

    if (!connection && !datagram->payload.left && !(segment->flags & TCP_FLAG_SYN))
        return;
    if (connection && (segment->flags & (TCP_FLAG_SYN | TCP_FLAG_ACK)) == TCP_FLAG_SYN &&
        connection->streams[side].next != sequence)
        cache_remove(&table->connections, connection);
    connection = cache_get(&table->connections, &ends, datagram->time_ms, NULL);

    struct tcp_stream *stream = &connection->streams[side];

    if (segment->flags & TCP_FLAG_SYN && !stream->started)
        *stream = (struct tcp_stream){.started = true, .next = sequence, .received = sequence};
    if (segment->flags & TCP_FLAG_ACK)
        connection->streams[!side].received = segment->acknowledged;

    /* After a 200 to an INVITE, its sender may say nothing more until the call ends. */
    if (connection->streams[!side].early.count)
        pass_gaps(connection, !side, reversed(datagram), read, context);
    if (datagram->payload.left) {
        add_data(stream, datagram, sequence);
        read(context, datagram, connection, side);
    }
    if (stream->early.count)
        pass_gaps(connection, side, *datagram, read, context);
    stream->finished |= segment->flags & TCP_FLAG_FIN;
    if (segment->flags & TCP_FLAG_RST || (stream->finished && connection->streams[!side].finished))
        cache_remove(&table->connections, connection);
    else
        weigh(table, connection);
}

bool tcp_segment_closes(const struct tcp_segment *segment)
{
    return segment->flags & (TCP_FLAG_FIN | TCP_FLAG_RST);
}
