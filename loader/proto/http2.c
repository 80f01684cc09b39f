#include "loader/proto/http2.h"

#include <string.h>

#include "base/scan.h"
#include "base/text.h"
#include "loader/proto/hpack.h"

#define PREFACE "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
#define HEADER_SIZE 9
#define USUAL_LARGEST 16384
#define LONGEST_VALUE 1024
#define TABLES_WEIGHT 32768

enum {
    DATA,
    HEADERS,
    PRIORITY,
    RESET,
    SETTINGS,
    PUSH_PROMISE,
    PING,
    GO_AWAY,
    WINDOW_UPDATE,
    CONTINUATION
};
enum {
    END_STREAM = 1,
    END_HEADERS = 4,
    PADDED = 8,
    HAS_PRIORITY = 0x20
};

struct frame_head {
    uint32_t size;
    uint8_t type;
    uint8_t flags;
    uint32_t stream;
};

struct http2_exchange {
    uint32_t stream;
    int client; /* the side that asked */
    unsigned status;
    bool lacks_headers;
    char *path;
    char *authority;
    char *target;
    char *location;
    byte_list bodies[2];
    bool is_damaged[2];
};

struct http2 {
    VEC(struct http2_exchange) exchanges;
    struct half {
        struct hpack hpack;
        byte_list block;
        bool ends_stream; /* once the block is whole */
        bool is_in_step;
        size_t skip; /* what is left of a frame that is too large to keep */
    } halves[2];
    int client; /* 1 plus its side, or 0 */
    bool told_late;
};

struct http2_pass {
    struct http2 *http2;
    int side;
    const struct http_visitor *visitor;
    struct http2_exchange *exchange;
};

static struct frame_head read_head(struct reader *bytes)
{
    uint32_t size_and_type = reader_u32(bytes);
    uint8_t flags = reader_u8(bytes);

    return (struct frame_head){size_and_type >> 8, (uint8_t)size_and_type, flags,
                               reader_u32(bytes)};
}

static bool is_plausible(struct frame_head head)
{
    static const uint8_t flags[] = {0x09, 0x2d, 0, 0, 0x01, 0x0c, 0x01, 0, 0, 0x04};
    static const uint8_t sizes[] = {
        [PRIORITY] = 5, [RESET] = 4, [PING] = 8, [WINDOW_UPDATE] = 4, [CONTINUATION] = 0};
    bool has_no_stream = head.type == SETTINGS || head.type == PING || head.type == GO_AWAY;

    return head.type <= CONTINUATION && head.size <= USUAL_LARGEST &&
           !(head.flags & ~flags[head.type]) &&
           (!sizes[head.type] || head.size == sizes[head.type]) && head.stream <= INT32_MAX &&
           (has_no_stream ? !head.stream
                          : head.stream % 2 || (head.type == WINDOW_UPDATE && !head.stream));
}

static bool starts_with_frames(struct reader bytes)
{
    for (int count = 0; count < 3 && (!count || bytes.left >= HEADER_SIZE); count++) {
        struct frame_head head = read_head(&bytes);

        if (bytes.failed || !is_plausible(head))
            return false;
        if (head.size > bytes.left)
            return head.type <= HEADERS;
        reader_take(&bytes, head.size);
    }
    return true;
}

bool http2_recognise(struct reader segment)
{
    return reader_peek(&segment) ? reader_starts(segment, "PRI * HTTP/2")
                                 : starts_with_frames(segment);
}

static void forget(struct http2 *http2, struct http2_exchange *exchange)
{
    free(exchange->path);
    free(exchange->authority);
    free(exchange->target);
    free(exchange->location);
    byte_list_free(&exchange->bodies[0]);
    byte_list_free(&exchange->bodies[1]);
    memmove(exchange, exchange + 1,
            (size_t)(http2->exchanges.at + --http2->exchanges.count - exchange) *
                sizeof(*exchange));
}

static void release(void *state)
{
    struct http2 *http2 = state;

    while (http2->exchanges.count)
        forget(http2, &http2->exchanges.at[http2->exchanges.count - 1]);
    vec_free(&http2->exchanges);
    for (int side = 0; side < 2; side++) {
        hpack_free(&http2->halves[side].hpack);
        byte_list_free(&http2->halves[side].block);
    }
    free(http2);
}

static struct http2_exchange *find_exchange(const struct http2_pass *job, uint32_t stream)
{
    struct http2 *http2 = job->http2;

    vec_each (exchange, &http2->exchanges)
        if (exchange->stream == stream)
            return exchange;
    if (http2->exchanges.count == HTTP2_MAX_STREAMS)
        forget(http2, http2->exchanges.at);
    vec_push(&http2->exchanges,
             (struct http2_exchange){.stream = stream,
                                     .client = http2->client ? http2->client - 1 : job->side});
    return &http2->exchanges.at[http2->exchanges.count - 1];
}

static void keep(char **field, const char *value)
{
    if (!*field && strlen(value) <= LONGEST_VALUE)
        *field = text_copy(value);
}

static void on_header(const char *name, const char *value, void *context)
{
    struct http2_pass *job = context;
    struct http2_exchange *exchange = job->exchange;
    bool is_status = strcmp(name, ":status") == 0;
    uint64_t status;

    exchange->lacks_headers |= !*name;
    if (*name == ':') {
        exchange->client = is_status ? !job->side : job->side;
        job->http2->client = 1 + exchange->client;
    }
    if (is_status && text_to_number(value, 999, &status))
        exchange->status = (unsigned)status;
    if (strcmp(name, ":path") == 0 || (!*name && text_starts_with(value, "/n")))
        keep(&exchange->path, value);
    if (strcmp(name, ":authority") == 0)
        keep(&exchange->authority, value);
    if (strcmp(name, "3gpp-sbi-target-apiroot") == 0)
        keep(&exchange->target, value);
    if (strcmp(name, "location") == 0 ||
        (!*name && job->side != exchange->client && strstr(value, "/v1/")))
        keep(&exchange->location, value);
}

static bool is_wanted(const struct http2_pass *job)
{
    return !job->exchange->path || job->visitor->wants(job->exchange->path);
}

static void end_message(struct http2_pass *job)
{
    struct http2_exchange *exchange = job->exchange;
    byte_list *body = &exchange->bodies[job->side];
    struct http_message message = {.stream = exchange->stream,
                                   .is_response = job->side != exchange->client,
                                   .status = exchange->status,
                                   .is_damaged = exchange->is_damaged[job->side],
                                   .path = exchange->path,
                                   .authority = exchange->authority,
                                   .target = exchange->target,
                                   .location = exchange->location,
                                   .body = reader_of(body->at, body->count)};

    if (is_wanted(job))
        job->visitor->visit(&message, job->visitor->context);
    byte_list_free(body);
    if (message.is_response)
        forget(job->http2, exchange);
}

static void read_block(struct http2_pass *job, struct half *half)
{
    if (!hpack_read(&half->hpack, reader_of(half->block.at, half->block.count), on_header, job))
        job->exchange->lacks_headers = true;
    byte_list_free(&half->block);
    if (job->exchange->lacks_headers && !job->http2->told_late) {
        job->http2->told_late = true;
        job->visitor->visit(&(struct http_message){.joined_late = true}, job->visitor->context);
    }
    if (half->ends_stream)
        end_message(job);
}

static void read_frame(struct http2_pass *job, struct frame_head head, struct reader payload)
{
    struct half *half = &job->http2->halves[job->side];
    size_t padding = head.type <= HEADERS && head.flags & PADDED ? reader_u8(&payload) : 0;

    if (head.type > HEADERS && head.type != CONTINUATION && head.type != RESET)
        return;
    job->exchange = find_exchange(job, head.stream);
    if (head.type == HEADERS && head.flags & HAS_PRIORITY)
        reader_take(&payload, 5);
    payload = reader_part(&payload, payload.left - padding);

    byte_list *store = head.type == DATA ? &job->exchange->bodies[job->side] : &half->block;

    if (payload.failed || store->count + payload.left > HTTP2_MAX_BODY)
        job->exchange->is_damaged[job->side] = true;
    else if (head.type != RESET && (head.type != DATA || is_wanted(job)))
        byte_list_add(store, payload.at, payload.left);
    if (head.type == HEADERS)
        half->ends_stream = head.flags & END_STREAM;
    if (head.type == RESET)
        forget(job->http2, job->exchange);
    else if (head.type == DATA && head.flags & END_STREAM)
        end_message(job);
    else if (head.type != DATA && head.flags & END_HEADERS)
        read_block(job, half);
}

static void lose_step(struct http2 *http2, int side)
{
    struct half *half = &http2->halves[side];

    hpack_free(&half->hpack);
    byte_list_free(&half->block);
    half->is_in_step = false;
    half->skip = 0;
    vec_each (exchange, &http2->exchanges)
        exchange->is_damaged[side] |= exchange->bodies[side].count != 0;
}

/* Takes one frame, or one byte of what is no frame. False if more must come first. */
static bool step(struct http2_pass *job, struct reader *bytes)
{
    struct half *half = &job->http2->halves[job->side];
    struct reader rest = *bytes;
    struct frame_head head = read_head(&rest);
    size_t skipped = half->skip < bytes->left ? half->skip : bytes->left;

    if (skipped) {
        half->skip -= skipped;
        return reader_take(bytes, skipped);
    }
    if (rest.failed)
        return false;
    if (reader_starts(*bytes, "PRI * HTT")) {
        job->http2->client = 1 + job->side;
        half->skip = strlen(PREFACE);
        return half->is_in_step = true;
    }
    if (!half->is_in_step && !(half->is_in_step = starts_with_frames(*bytes)))
        return reader_take(bytes, 1);
    if (head.size > HTTP2_MAX_BODY) {
        half->skip = HEADER_SIZE + head.size;
        read_frame(job, head, reader_part(&rest, SIZE_MAX));
        return true;
    }
    if (head.size > rest.left)
        return false;
    read_frame(job, head, reader_part(&rest, head.size));
    *bytes = rest;
    return true;
}

void http2_read(struct tcp_connection *connection, int side, const struct http_visitor *visitor)
{
    struct tcp_stream *stream = &connection->streams[side];
    struct reader bytes = reader_of(stream->bytes.at, stream->bytes.count);

    if (!connection->state) {
        connection->state = memory_zeroed(1, sizeof(struct http2));
        connection->release_state = release;
    }

    struct http2_pass job = {connection->state, side, visitor, NULL};

    if (stream->has_gap)
        lose_step(job.http2, side);
    stream->has_gap = false;
    while (step(&job, &bytes))
        continue;
    byte_list_drop_first(&stream->bytes, stream->bytes.count - bytes.left);
    connection->state_weight =
        TABLES_WEIGHT + job.http2->halves[0].block.capacity + job.http2->halves[1].block.capacity;
    vec_each (exchange, &job.http2->exchanges)
        connection->state_weight +=
            LONGEST_VALUE + exchange->bodies[0].capacity + exchange->bodies[1].capacity;
}
