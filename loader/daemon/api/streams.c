#include "loader/daemon/api/streams.h"

#include <string.h>

#define BACKLOG_BYTES (256 << 10) /* a client that falls further behind is cut off */
#define HEARTBEAT_MS 5000         /* only a write shows that a client has gone */
#define SKIP_BYTES (64 << 10)     /* one that is this far behind misses the monitor's events */
#define MONITOR_STALL_SECONDS 300 /* a person may hold the output up */
#define BLOCK_BYTES 4096

struct event_stream {
    struct event_streams *all;
    struct MHD_Connection *connection;
    struct task *server;
    byte_list unsent;
    bool is_asleep;
    bool is_ending;
    bool is_monitor;
    uint64_t skipped_events;
    uint64_t skipped_drops;
};

static void wake(struct event_stream *stream)
{
    if (stream->is_asleep)
        MHD_resume_connection(stream->connection);
    stream->is_asleep = false;
    task_due_in(stream->server, 0);
}

static void add_line(struct event_stream *stream, const char *line)
{
    stream->is_ending |= !line || stream->unsent.count > BACKLOG_BYTES;
    if (line && !stream->is_ending) {
        byte_list_add(&stream->unsent, line, strlen(line));
        byte_list_add(&stream->unsent, "\n", 1);
    }
    wake(stream);
}

static void send_to_all(const json_t *event, void *context)
{
    struct event_streams *streams = context;
    AUTO_FREE char *line = json_dumps(event, JSON_COMPACT);

    vec_each (stream, &streams->open)
        add_line(*stream, line);
}

/* Once it skips, it does so until the client has caught up, which keeps a gap in one piece. */
static void send_to_monitors(const json_t *event, uint64_t drops, void *context)
{
    struct event_streams *streams = context;
    AUTO_FREE char *line = json_dumps(event, JSON_COMPACT);

    vec_each (each, &streams->open) {
        struct event_stream *stream = *each;

        if (!stream->is_monitor)
            continue;
        if (stream->skipped_events || stream->unsent.count > SKIP_BYTES) {
            stream->skipped_events++;
            stream->skipped_drops += drops;
        } else {
            add_line(stream, line);
        }
    }
}

static void tell_skipped(struct event_stream *stream)
{
    json_auto_t *event =
        json_pack("{ss sI sI}", "event", "skipped", "events", (json_int_t)stream->skipped_events,
                  "packets", (json_int_t)stream->skipped_drops);
    AUTO_FREE char *line = json_dumps(event, JSON_COMPACT);

    add_line(stream, line);
    stream->skipped_events = stream->skipped_drops = 0;
}

static void on_heartbeat(void *context)
{
    struct event_streams *streams = context;
    json_auto_t *event = json_pack("{ss}", "event", "heartbeat");

    send_to_all(event, streams);
    if (streams->open.count)
        task_due_in(&streams->heartbeat, HEARTBEAT_MS);
}

static ssize_t on_writable(void *context, uint64_t position, char *capacity, size_t size)
{
    struct event_stream *stream = context;

    (void)position;
    if (!stream->unsent.count && stream->skipped_events)
        tell_skipped(stream);
    if (!stream->unsent.count && stream->is_ending)
        return MHD_CONTENT_READER_END_OF_STREAM;
    if (!stream->unsent.count) {
        stream->is_asleep = true;
        MHD_suspend_connection(stream->connection);
        return 0;
    }
    if (size > stream->unsent.count)
        size = stream->unsent.count;
    memcpy(capacity, stream->unsent.at, size);
    byte_list_drop_first(&stream->unsent, size);
    return (ssize_t)size;
}

static void on_gone(void *context)
{
    struct event_stream *stream = context;
    struct event_streams *streams = stream->all;

    for (size_t i = 0; i < streams->open.count; i++)
        if (streams->open.at[i] == stream)
            streams->open.at[i] = streams->open.at[--streams->open.count];
    if (stream->is_monitor && !--streams->monitors)
        monitor_stop(streams->monitor);
    if (!streams->open.count) {
        streams->feed->send = NULL;
        vec_free(&streams->open);
    }
    byte_list_free(&stream->unsent);
    free(stream);
}

void event_streams_start(struct event_streams *streams, struct feed *feed, struct monitor *monitor)
{
    *streams = (struct event_streams){.feed = feed, .monitor = monitor};
    task_start(&streams->heartbeat, -1, on_heartbeat, streams);
    monitor->send = send_to_monitors;
    monitor->context = streams;
}

struct MHD_Response *event_streams_add(struct event_streams *streams,
                                       struct MHD_Connection *connection, struct task *server,
                                       const struct api_reply *reply)
{
    struct event_stream *stream = memory_zeroed(1, sizeof(*stream));

    *stream = (struct event_stream){.all = streams,
                                    .connection = connection,
                                    .server = server,
                                    .is_monitor = reply->is_monitor};
    byte_list_add(&stream->unsent, reply->body, strlen(reply->body));
    streams->monitors += stream->is_monitor;
    if (stream->is_monitor)
        MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT,
                                  (unsigned)MONITOR_STALL_SECONDS);
    vec_push(&streams->open, stream);
    streams->feed->send = send_to_all;
    streams->feed->context = streams;
    task_due_in(&streams->heartbeat, HEARTBEAT_MS);

    struct MHD_Response *response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES,
                                                                      on_writable, stream, on_gone);

    if (!response)
        on_gone(stream);
    return response;
}

void event_streams_end(struct event_streams *streams)
{
    vec_each (stream, &streams->open) {
        (*stream)->is_ending = true;
        wake(*stream);
    }
}
