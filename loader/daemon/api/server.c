#include "loader/daemon/api/server.h"

#include <grp.h>
#include <microhttpd.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/json.h"
#include "base/log.h"
#include "loader/daemon/api/routes.h"

#define MOST_CONNECTIONS 256
#define SPARE_CONNECTIONS 64     /* for streams of events, and for those that are being closed */
#define WAITING_CONNECTIONS 1024 /* for requests that wait for their answer */
#define IDLE_SECONDS 10
#define FAREWELL_MS 500
#define NUL_STAND_IN '\x1a'
#define RETRY_MS 2000
#define GROUP_BYTES (1 << 20)

struct exchange {
    struct api_endpoint *endpoint;
    struct MHD_Connection *connection;
    struct api_request request;
    bool is_late; /* its reply was not there at once */
    byte_list body;
    size_t arrived;  /* of the body, also if it was dropped */
    size_t imported; /* its part of the server's */
    bool too_large;
    bool is_crowded_out;
    bool is_unauthenticated;
    bool is_forbidden;
};

struct api_connection {
    void *key; /* the connection */
};

/* A client that sends a byte now and then never times out, and must not keep others out. */
static void make_room(struct api_endpoint *api_endpoint, struct MHD_Connection *newcomer)
{
    struct api_connection *quietest = cache_oldest(&api_endpoint->connections);
    bool is_short = descriptor_is_scarce(
        MHD_get_connection_info(newcomer, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
        DESCRIPTORS_SPARE / 2);

    if (api_endpoint->connections.count <= (is_short ? DESCRIPTORS_SPARE / 4 : MOST_CONNECTIONS))
        return;
    shutdown(MHD_get_connection_info(quietest->key, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
             SHUT_RDWR);
    cache_remove(&api_endpoint->connections, quietest);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode what)
{
    struct api_endpoint *api_endpoint = context;

    (void)slot;
    if (what == MHD_CONNECTION_NOTIFY_STARTED) {
        cache_get(&api_endpoint->connections, &connection, 0, NULL);
        make_room(api_endpoint, connection);
    } else {
        cache_remove(&api_endpoint->connections,
                     cache_find(&api_endpoint->connections, &connection));
        task_due_in(&api_endpoint->task,
                    0); /* at its limit, the library listens again only when run */
    }
}

static enum MHD_Result send_reply(struct api_endpoint *api_endpoint,
                                  struct MHD_Connection *connection, const struct api_reply *reply)
{
    struct MHD_Response *response =
        reply->is_stream ? event_streams_add(&api_endpoint->server->streams, connection,
                                             &api_endpoint->task, reply)
                         : MHD_create_response_from_buffer(strlen(reply->body), reply->body,
                                                           MHD_RESPMEM_PERSISTENT);

    if (!response)
        return MHD_NO;
    if (reply->is_stream)
        cache_remove(&api_endpoint->connections,
                     cache_find(&api_endpoint->connections, &connection));
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, reply->content_type);
    if (reply->code == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, reply->allow);
    if (reply->code == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer");

    enum MHD_Result result = MHD_queue_response(connection, reply->code, response);

    MHD_destroy_response(response);
    return result;
}

static bool announces_too_much(struct MHD_Connection *connection, size_t limit)
{
    const char *length =
        MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_CONTENT_LENGTH);
    uint64_t size;

    return length && !text_to_number(length, limit, &size);
}

static enum MHD_Result add_argument(void *context, enum MHD_ValueKind kind, const char *key,
                                    const char *value)
{
    struct api_request *request = context;

    (void)kind;
    request->has_nul |= strchr(key, NUL_STAND_IN) || (value && strchr(value, NUL_STAND_IN));
    json_object_set_new(request->query, key, json_text(value ? value : ""));
    return MHD_YES;
}

/* It goes by the headers alone, so a client that may not send a body takes no room for one. */
static bool authorise(const struct api_endpoint *api_endpoint, struct MHD_Connection *connection,
                      const char *method, struct exchange *exchange)
{
    const char *authorization =
        MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_AUTHORIZATION);
    enum api_rights rights =
        api_endpoint->remote ? remote_rights(api_endpoint->remote, authorization) : RIGHTS_ALL;

    exchange->is_unauthenticated = rights == RIGHTS_NONE;
    exchange->is_forbidden = rights == RIGHTS_READ && strcmp(method, MHD_HTTP_METHOD_GET) != 0;
    return !exchange->is_unauthenticated && !exchange->is_forbidden;
}

static void drop_body(struct server *server, struct exchange *exchange)
{
    server->imported -= exchange->imported;
    exchange->imported = 0;
    byte_list_free(&exchange->body);
}

/* Imports share one limit. What is announced does not count, so a slow one keeps no other out. */
static void take_piece(struct server *server, struct exchange *exchange, size_t limit,
                       const char *piece, size_t size)
{
    size_t imported = limit > API_MAX_BODY ? size : 0;

    exchange->arrived += size;
    exchange->is_crowded_out |= imported && server->imported + imported > limit;
    if (exchange->is_crowded_out) {
        drop_body(server, exchange);
        return;
    }
    server->imported += imported;
    exchange->imported += imported;
    byte_list_add(&exchange->body, piece, size);
}

static void on_reply(void *context)
{
    struct exchange *exchange = context;

    exchange->endpoint->server->undelivered++;
    exchange->is_late = true;
    cache_get(&exchange->endpoint->connections, &exchange->connection, 0, NULL);
    MHD_resume_connection(exchange->connection);
    task_due_in(&exchange->endpoint->task, 0);
}

/* Called once for the headers, once for each piece of the body, at the end, and after a late reply.
 */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *piece, size_t *piece_size, void **slot)
{
    struct api_endpoint *api_endpoint = context;
    struct server *server = api_endpoint->server;
    struct exchange *exchange = *slot;
    size_t limit = api_body_limit(server->daemon, method, path);
    struct api_connection *api_connection = cache_find(&api_endpoint->connections, &connection);

    (void)version;
    if (api_connection)
        cache_touch(&api_endpoint->connections, api_connection, 0);
    if (!exchange) {
        exchange = *slot = memory_zeroed(1, sizeof(*exchange));
        exchange->too_large = announces_too_much(connection, limit);
        if (authorise(api_endpoint, connection, method, exchange) && !exchange->too_large)
            return MHD_YES;
    } else if (exchange->is_late) {
        return send_reply(api_endpoint, connection, &exchange->request.reply);
    } else if (*piece_size) {
        /* No reply can be sent in the middle of a chunked body, so one that overruns is cut off. */
        if (exchange->arrived + *piece_size > limit)
            return MHD_NO;
        take_piece(server, exchange, limit, piece, *piece_size);
        *piece_size = 0;
        return MHD_YES;
    }

    exchange->endpoint = api_endpoint;
    exchange->connection = connection;
    exchange->request = (struct api_request){.daemon = server->daemon,
                                             .method = method,
                                             .path = path,
                                             .body = exchange->too_large ? NULL : &exchange->body,
                                             .query = json_object(),
                                             .streams = server->streams.open.count,
                                             .is_crowded_out = exchange->is_crowded_out,
                                             .is_unauthenticated = exchange->is_unauthenticated,
                                             .is_forbidden = exchange->is_forbidden,
                                             .has_nul = strchr(path, NUL_STAND_IN),
                                             .on_reply = on_reply,
                                             .context = exchange};
    MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, add_argument, &exchange->request);
    if (api_answer(&exchange->request))
        return send_reply(api_endpoint, connection, &exchange->request.reply);
    cache_remove(&api_endpoint->connections, api_connection);
    MHD_suspend_connection(connection);
    return MHD_YES;
}

static void on_completed(void *context, struct MHD_Connection *connection, void **slot,
                         enum MHD_RequestTerminationCode why)
{
    struct server *server = context;
    struct exchange *exchange = *slot;

    (void)connection;
    (void)why;
    if (!exchange)
        return;
    server->undelivered -= exchange->is_late;
    drop_body(server, exchange);
    json_decref(exchange->request.query);
    free(exchange->request.reply.body);
    memory_release(slot);
}

/* A NUL would end the text early, and so name something else. No id may have the byte that stands
 * in. */
static size_t unescape(void *context, struct MHD_Connection *connection, char *text)
{
    size_t size = MHD_http_unescape(text);

    (void)context, (void)connection;
    for (size_t i = 0; i < size; i++)
        if (!text[i])
            text[i] = NUL_STAND_IN;
    return size;
}

static void on_ready(void *context)
{
    struct api_endpoint *api_endpoint = context;
    MHD_UNSIGNED_LONG_LONG wait_ms;

    MHD_run(api_endpoint->http);
    if (MHD_get_timeout(api_endpoint->http, &wait_ms) == MHD_YES)
        task_due_in(&api_endpoint->task, wait_ms);
}

/* Nobody can connect before listen(), so the permissions are in place in time. */
static int open_socket(const struct paths *paths, int *listener, struct error *error)
{
    *listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    unlink(paths->socket);
    if (*listener < 0 || paths_reach_socket(paths, *listener, true) < 0 ||
        chmod(paths->socket, 0600) < 0 || listen(*listener, MOST_CONNECTIONS) < 0)
        return fail_errno(error, "cannot listen on %s", paths->socket);
    return 0;
}

static bool open_api_endpoint(struct server *server, struct api_endpoint *api_endpoint,
                              int *listener, const struct remote *remote)
{
    bool has_tls = remote && remote->key.count;
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_MEM_CERT, 0, has_tls ? remote->certificate.at : NULL},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, has_tls ? remote->key.at : NULL},
        {MHD_OPTION_END, 0, NULL}};

    *api_endpoint =
        (struct api_endpoint){.server = server,
                              .remote = remote,
                              .connections = CACHE_OF(struct api_connection, .limit = 0)};
    api_endpoint->http = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (has_tls ? MHD_USE_TLS : 0U), 0, NULL, NULL,
        on_request, api_endpoint, MHD_OPTION_LISTEN_SOCKET, *listener, MHD_OPTION_CONNECTION_LIMIT,
        (unsigned)(MOST_CONNECTIONS + SPARE_CONNECTIONS + WAITING_CONNECTIONS),
        MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_NOTIFY_COMPLETED,
        on_completed, server, MHD_OPTION_NOTIFY_CONNECTION, on_connection, api_endpoint,
        MHD_OPTION_UNESCAPE_CALLBACK, unescape, NULL, MHD_OPTION_ARRAY,
        has_tls ? tls : &tls[COUNT_OF(tls) - 1], MHD_OPTION_END);
    if (!api_endpoint->http)
        return false;
    *listener = -1;
    task_start(&api_endpoint->task,
               MHD_get_daemon_info(api_endpoint->http, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
               on_ready, api_endpoint);
    task_due_in(&api_endpoint->task, 0);
    return true;
}

static int find_group(const char *name, gid_t *id, struct error *error)
{
    AUTO_FREE char *room = memory_resize(NULL, GROUP_BYTES, 1);
    struct group entry;
    struct group *group = NULL;
    uint64_t number = 0;

    getgrnam_r(name ? name : "dataoff", &entry, room, GROUP_BYTES, &group);
    if (!group && name && !text_to_number(name, UINT32_MAX - 1, &number))
        return fail(error, EINVAL, "unknown group \"%.80s\" (make it with groupadd)", name);
    *id = group ? group->gr_gid : (gid_t)number;
    return 0;
}

static void attempt(void *context)
{
    struct server *server = context;
    struct server_attempt *attempt = &server->attempt;
    const char *path = server->daemon->paths.socket;

    attempt->group_fault = attempt->remote_fault = (struct error){0};
    if (!server->has_group &&
        find_group(server->options.group, &attempt->group, &attempt->group_fault) == 0 &&
        (chown(path, (uid_t)-1, attempt->group) < 0 || chmod(path, 0660) < 0))
        error_write_errno(&attempt->group_fault, "cannot give %s to its group", path);
    if (server->options.remote.listen && !server->remote.http) {
        remote_close(&attempt->remote);
        remote_open(&attempt->remote, &server->options.remote, &attempt->remote_fault);
    }
}

static void on_attempted(void *context)
{
    struct server *server = context;
    struct server_attempt *attempt = &server->attempt;
    struct remote *remote = &attempt->remote;
    text_list *warnings = &server->daemon->api_warnings;
    bool had_faults = warnings->count;

    server->is_trying = false;
    server->has_group = !attempt->group_fault.message[0];
    if (remote->socket >= 0 && !attempt->remote_fault.message[0] &&
        !open_api_endpoint(server, &server->remote, &remote->socket, remote))
        error_write(&attempt->remote_fault, "%s",
                    remote->key.count
                        ? "--tls-cert and --tls-key must be a certificate and its key, in PEM"
                        : "cannot serve HTTP on TCP");
    text_list_free(warnings);
    if (!server->has_group)
        text_list_add(warnings, "only root may use the API so far: %s",
                      attempt->group_fault.message);
    if (attempt->remote_fault.message[0]) {
        descriptor_release(&remote->socket);
        text_list_add(warnings, "the API is not on TCP so far: %s", attempt->remote_fault.message);
    }
    if (warnings->count)
        task_due_in(&server->retry, RETRY_MS);
    else if (had_faults)
        log_line("the API now listens as it was asked to");
}

static void on_retry(void *context)
{
    struct server *server = context;

    server->is_trying = true;
    job_start(attempt, on_attempted, server);
}

static bool has_tried(void *server)
{
    return !((struct server *)server)->is_trying;
}

int server_start(struct server *server, struct daemon *daemon, const struct server_options *options,
                 struct error *error)
{
    AUTO_CLOSE int listener = -1;

    *server = (struct server){.daemon = daemon, .options = *options, .attempt.remote.socket = -1};
    event_streams_start(&server->streams, &daemon->feed, &daemon->monitor);
    TRY(open_socket(&daemon->paths, &listener, error));
    task_start(&server->retry, -1, on_retry, server);
    on_retry(server);
    loop_run_until(has_tried, server);
    if (!open_api_endpoint(server, &server->local, &listener, NULL))
        return fail(error, EIO, "cannot serve HTTP on %s", daemon->paths.socket);
    return 0;
}

static void close_api_endpoint(struct api_endpoint *api_endpoint)
{
    if (!api_endpoint->http)
        return;
    task_stop(&api_endpoint->task);
    MHD_stop_daemon(api_endpoint->http);
    api_endpoint->http = NULL;
    cache_free(&api_endpoint->connections);
}

static void on_farewell(void *server)
{
    task_stop(&((struct server *)server)->farewell);
}

static bool has_delivered(void *context)
{
    const struct server *server = context;

    return !server->undelivered || !server->farewell.run;
}

void server_stop(struct server *server)
{
    task_stop(&server->retry);
    loop_run_until(has_tried, server);
    task_start(&server->farewell, -1, on_farewell, server);
    task_due_in(&server->farewell, FAREWELL_MS);
    loop_run_until(has_delivered, server);
    task_stop(&server->farewell);
    task_stop(&server->streams.heartbeat);
    if (!server->daemon)
        return;
    event_streams_end(&server->streams);
    close_api_endpoint(&server->remote);
    close_api_endpoint(&server->local);
    remote_close(&server->attempt.remote);
    unlink(server->daemon->paths.socket);
}
