#include "loader/daemon/dns/tcp_relay.h"

#include <errno.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/random.h"
#include "base/socket_address.h"
#include "loader/daemon/loop.h"
#include "loader/proto/packet_writer.h"
#include "loader/proto/tcp_server.h"

#define MOST_CONNECTIONS 64
#define MOST_WAITING_BYTES (256U << 10) /* of one connection, in both directions */
#define TIMEOUT_MS 250
#define IDLE_MS 20000

struct relayed {
    struct relayed_key {
        struct endpoint client;
        struct endpoint server;
        int link;
    } key;
    struct tcp_relay *relay;
    struct return_path path;
    struct tcp_server tcp;
    struct task timer;
    uint64_t active_ms;

    struct task upstream; /* our connection to the server, once there is one */
    bool is_writing;
    byte_list questions; /* that it has not taken yet */
    byte_list answers;   /* the start of one */
    size_t unanswered;
};

static void send_segment(const struct tcp_relay *relay, const struct return_path *path,
                         const struct relayed_key *key, struct tcp_segment segment,
                         struct reader payload)
{
    CLEANUP(byte_list_free) byte_list packet = {0};

    packet_write_tcp(&key->server, &key->client, &segment, payload, &packet);
    way_back_send(relay->way, path, &packet);
}

static void release(void *entry, void *context)
{
    struct relayed *connection = entry;

    if (!connection->tcp.is_over || connection->tcp.is_finished) /* the client has not given up */
        connection->relay->questions->unrelayed += connection->unanswered;

    if (!connection->tcp.is_over)
        send_segment(context, &connection->path, &connection->key,
                     tcp_server_reset(&connection->tcp), reader_of("", 0));
    task_stop(&connection->timer);
    task_close(&connection->upstream);
    tcp_server_free(&connection->tcp);
    byte_list_free(&connection->questions);
    byte_list_free(&connection->answers);
}

/* Sends what is due. It may free the connection. */
static void flush(struct relayed *connection)
{
    struct tcp_server *tcp = &connection->tcp;
    struct tcp_segment segment;
    struct reader payload;

    tcp->is_finishing |= tcp->has_peer_finished && !connection->unanswered;
    while (tcp_server_next(tcp, &segment, &payload))
        send_segment(connection->relay, &connection->path, &connection->key, segment, payload);
    if (tcp->is_over || clock_ms() >= connection->active_ms + IDLE_MS ||
        tcp->unacknowledged.count + connection->questions.count > MOST_WAITING_BYTES)
        cache_remove(&connection->relay->connections, connection);
    else
        task_due_in(&connection->timer, tcp->in_flight ? TIMEOUT_MS : IDLE_MS);
}

static void on_timer(void *context)
{
    struct relayed *connection = context;

    tcp_server_time_out(&connection->tcp);
    flush(connection);
}

static void add_message(byte_list *stream, struct reader message)
{
    byte_list_add_number(stream, message.left, sizeof(uint16_t));
    byte_list_add(stream, message.at, message.left);
}

/* The client learns of it as it would from the server. */
static void end_upstream(struct relayed *connection)
{
    task_close(&connection->upstream);
    connection->tcp.is_finishing = true;
}

static void watch_upstream(struct relayed *connection)
{
    bool is_writing = connection->questions.count;

    if (is_writing != connection->is_writing)
        task_watch(&connection->upstream, connection->upstream.fd, is_writing);
    connection->is_writing = is_writing;
}

/* An answer's addresses are open before the client has it. */
static bool read_answers(struct relayed *connection)
{
    char buffer[16384];
    ssize_t size = recv(connection->upstream.fd, buffer, sizeof(buffer), 0);
    struct dns_message answer;

    if (size <= 0)
        return size < 0 && errno == EAGAIN;
    byte_list_add(&connection->answers, buffer, (size_t)size);

    struct reader stream = reader_of(connection->answers.at, connection->answers.count);

    for (struct reader message; dns_next_in_stream(&stream, &message);) {
        if (!connection->unanswered)
            return false;
        connection->unanswered--;
        if (dns_decode(message, &answer))
            names_learn(&connection->relay->questions->core->names, &answer, NEED_GIVEN, 0,
                        clock_ms());
        add_message(&connection->tcp.unacknowledged, message);
    }
    byte_list_drop_first(&connection->answers, connection->answers.count - stream.left);
    return true;
}

static bool write_questions(struct relayed *connection)
{
    byte_list *questions = &connection->questions;
    ssize_t size = send(connection->upstream.fd, questions->at, questions->count, MSG_NOSIGNAL);

    if (size > 0)
        byte_list_drop_first(questions, (size_t)size);
    return size >= 0 || errno == EAGAIN;
}

static void on_upstream(void *context)
{
    struct relayed *connection = context;

    connection->active_ms = clock_ms();
    if (connection->is_writing ? write_questions(connection) : read_answers(connection))
        watch_upstream(connection);
    else
        end_upstream(connection);
    flush(connection);
}

/* The link that the client's packets would have taken, or 0 if the routes must say. */
static int link_to_bind(const struct gate *gate, int index)
{
    vec_each (link, &gate->links)
        if (link->lower == index) /* a VLAN or the like, which may be the one with the routes */
            return 0;
    return gate_find_attachment(gate, index)->entry->job == JOB_EGRESS ? index : 0;
}

/* The gate knows its priority. After NAT the client's address is ours, and may choose a route. */
static bool open_upstream(struct relayed *connection)
{
    const struct gate *gate = connection->relay->questions->gate;
    const struct relayed_key *key = &connection->key;

    union socket_address to = socket_address_of(&key->server.address, PORT_DNS);
    uint32_t priority = lasting_maps_own_priority(&gate->instance.maps);
    union socket_address from = socket_address_of(&key->client.address, 0);
    int link = link_to_bind(gate, key->link);
    AUTO_CLOSE int fd =
        descriptor_can_be_kept()
            ? socket(to.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)
            : -1;

    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &priority, sizeof(priority)) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &link, sizeof(link)) < 0 ||
        (bind(fd, &from.any, sizeof(from)) < 0 && errno != EADDRNOTAVAIL) ||
        (connect(fd, &to.any, sizeof(to)) < 0 && errno != EINPROGRESS))
        return false;
    task_start(&connection->upstream, descriptor_take(&fd), on_upstream, connection);
    return true;
}

static void take_question(struct relayed *connection, struct reader message)
{
    struct questions *questions = connection->relay->questions;
    const struct relayed_key *key = &connection->key;
    CLEANUP(byte_list_free) byte_list reply = {0};

    if (!question_passes(questions, key->link, message)) {
        if (question_refuse(questions, key->link, &key->server.address, message, &reply))
            add_message(&connection->tcp.unacknowledged, reader_of(reply.at, reply.count));
        else
            end_upstream(connection);
    } else if (connection->upstream.run || open_upstream(connection)) {
        add_message(&connection->questions, message);
        connection->unanswered++;
        questions->relayed++;
        watch_upstream(connection);
    } else {
        questions->unrelayed++;
        end_upstream(connection);
    }
}

static void read_questions(struct relayed *connection)
{
    byte_list *received = &connection->tcp.received;
    struct reader stream = reader_of(received->at, received->count);

    for (struct reader message; dns_next_in_stream(&stream, &message);)
        if (!connection->tcp.is_finishing)
            take_question(connection, message);
    if (received->count)
        byte_list_drop_first(received, received->count - stream.left);
}

static struct relayed *accept_client(struct tcp_relay *relay, const struct relayed_key *key,
                                     const struct tcp_segment *syn)
{
    struct relayed *connection = cache_get(&relay->connections, key, 0, NULL);

    connection->relay = relay;
    tcp_server_open(&connection->tcp, syn, (uint32_t)random_seed());
    task_start(&connection->timer, -1, on_timer, connection);
    return connection;
}

/* A connection from before the switch is unknown here, so its client is made to open another. */
void tcp_relay_take(struct tcp_relay *relay, const struct return_path *path,
                    struct datagram *datagram)
{
    struct tcp_segment segment;

    if (!datagram_open_tcp(datagram, &segment))
        return;

    struct relayed_key key = {datagram->from, datagram->to, path->link};
    struct relayed *connection = cache_find(&relay->connections, &key);
    bool opens = tcp_segment_opens(&segment);

    if (connection && opens && segment.sequence != connection->tcp.peer_start) {
        connection->tcp.is_over = true;
        cache_remove(&relay->connections, connection);
        connection = NULL;
    }
    if (!connection && opens && questions_have_listed(relay->questions, &key.server.address))
        connection = accept_client(relay, &key, &segment);
    if (!connection) {
        if (!(segment.flags & TCP_FLAG_RST))
            send_segment(relay, path, &key, tcp_reset_for(&segment, datagram->payload.left),
                         reader_of("", 0));
        return;
    }
    cache_touch(&relay->connections, connection, 0);
    connection->path = *path;
    connection->active_ms = clock_ms();
    tcp_server_take(&connection->tcp, &segment, datagram->payload);
    read_questions(connection);
    flush(connection);
}

void tcp_relay_start(struct tcp_relay *relay, struct questions *questions,
                     const struct way_back *way)
{
    *relay = (struct tcp_relay){
        questions, way,
        CACHE_OF(struct relayed, .limit = MOST_CONNECTIONS, .release = release, .context = relay)};
}

void tcp_relay_stop(struct tcp_relay *relay)
{
    cache_free(&relay->connections);
}
