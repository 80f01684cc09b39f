#include "loader/daemon/nat64_finder.h"

#include <sys/socket.h>

#include "base/log.h"
#include "base/random.h"
#include "base/socket_address.h"
#include "bpf/hash.h"
#include "loader/daemon/router_socket.h"

#define LOOK_MS 4000 /* also between solicitations, of which there are three (RFC 4861 10) */
#define SOLICITATIONS 3
#define FIRST_WAIT_MS 1000ULL
#define MOST_DOUBLINGS 12     /* of that wait, to about an hour */
#define ROUNDS_FOR_THE_REST 3 /* once one resolver has said that it knows no prefix */
#define RENEW_MS (24 * 3600 * 1000ULL)
#define MOST_AT_ONCE 64
#define ANSWER_SIZE 512 /* the question has no EDNS */

static bool teaches(const struct attachment *attachment)
{
    return attachment && interface_teaches_nat64(attachment->entry);
}

/* With 0, a free place. Or NULL. */
static struct nat64_link *find_link(struct nat64_finder *finder, int index)
{
    for (size_t i = 0; i < FINDER_MAX_LINKS; i++)
        if (finder->links[i].index == index)
            return &finder->links[i];
    return NULL;
}

static void stop_asking(struct nat64_link *link, uint64_t again_ms)
{
    task_close(&link->answers);
    link->answered = link->rounds = 0;
    link->ask_ms = again_ms;
}

static void take_answer(struct nat64_link *link, const union socket_address *from,
                        struct reader bytes)
{
    CLEANUP(discovery_free) struct discovery discovery = {0};
    struct prefix server = socket_address_host(&from->any);
    struct dns_message answer;
    unsigned senders = 0;

    for (unsigned i = 0; i < link->resolver_count; i++)
        senders |= (unsigned)prefix_same(&link->resolvers[i], &server) << i;
    if (!senders || ntohs(from->ipv6.sin6_port) != PORT_DNS || !dns_decode(bytes, &answer) ||
        answer.id != link->id || answer.has_failed || !discovery_read_answer(&answer, &discovery))
        return;
    link->answered |= senders;
    core_discover(link->finder->core, &discovery);
    if (discovery.nat64.named.count)
        stop_asking(link, clock_ms() + RENEW_MS);
    else if (link->answered == (1U << link->resolver_count) - 1)
        stop_asking(link, 0);
}

static void read_answer(void *context)
{
    struct nat64_link *link = context;
    uint8_t bytes[ANSWER_SIZE];
    union socket_address from = {0};
    ssize_t size =
        recvfrom(link->answers.fd, bytes, sizeof(bytes), 0, &from.any, &(socklen_t){sizeof(from)});

    if (size > 0)
        take_answer(link, &from, reader_of(bytes, (size_t)size));
}

/* It sends and receives by that link alone. Or -1. */
static int socket_on(const struct nat64_link *link)
{
    int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &link->index, sizeof(int)) < 0)
        descriptor_release(&fd);
    return fd;
}

static void ask(struct nat64_link *link, uint64_t now_ms)
{
    CLEANUP(byte_list_free) byte_list question = {0};

    if (link->answered && link->rounds >= ROUNDS_FOR_THE_REST) {
        stop_asking(link, 0);
        return;
    }
    link->ask_ms =
        now_ms + (FIRST_WAIT_MS << (link->rounds < MOST_DOUBLINGS ? link->rounds : MOST_DOUBLINGS));
    link->rounds++;
    if (!link->answers.run) {
        int fd = descriptor_can_be_kept() ? socket_on(link) : -1;

        if (fd < 0)
            return;
        link->id = (uint16_t)random_seed();
        task_start(&link->answers, fd, read_answer, link);
    }
    discovery_write_question(link->id, &question);
    for (unsigned i = 0; i < link->resolver_count; i++) {
        union socket_address to = socket_address_of(&link->resolvers[i], PORT_DNS);

        if (!(link->answered >> i & 1))
            sendto(link->answers.fd, question.at, question.count, 0, &to.any, sizeof(to));
    }
}

/* False if the link has no route to it. */
static bool find_source(const struct nat64_link *link, const struct prefix *server,
                        struct prefix *source)
{
    AUTO_CLOSE int fd = socket_on(link);
    union socket_address address = socket_address_of(server, PORT_DNS);

    if (fd < 0 || connect(fd, &address.any, sizeof(address)) < 0 ||
        getsockname(fd, &address.any, &(socklen_t){sizeof(address)}) < 0)
        return false;
    *source = socket_address_host(&address.any);
    return true;
}

/* The resolvers that the network has named are the last, and the likeliest to know its prefix. */
static void follow_connection(struct nat64_link *link, uint64_t now_ms)
{
    const struct core *core = link->finder->core;
    const prefix_list *servers = &core_policy(core)->dns.servers.prefixes;
    const char *serving = core_network(core)->text;
    uint64_t connection = text_fingerprint(serving, strlen(serving));
    size_t tries = link->has_pref64 ? 0 : FINDER_MAX_RESOLVERS;
    struct prefix source;

    link->resolver_count = 0;
    for (size_t i = servers->count; tries && i--;) {
        const struct prefix *server = &servers->at[i];
        const prefix_list chosen = {link->resolvers, link->resolver_count, 0};

        if (!server->ipv6 || !prefix_is_address(server) || prefix_list_contains(&chosen, server))
            continue;
        tries--;
        if (!find_source(link, server, &source))
            continue;
        source = prefix_of_device(&source);
        connection = hash_address(hash_address(connection, server->bytes), source.bytes);
        link->resolvers[link->resolver_count++] = *server;
    }
    if (connection != link->connection)
        stop_asking(link, link->resolver_count ? now_ms : 0);
    link->connection = connection;
}

static void solicit(void *link)
{
    router_solicit(link);
}

/* A mobile network may advertise only every few hours, and the last time may have been before the
 * daemon started. */
static void look_at(struct nat64_link *link, const struct link *present, uint64_t now_ms)
{
    if (link->solicitations_left && link->solicit_ms <= now_ms) {
        link->solicitations_left--;
        link->solicit_ms = now_ms + LOOK_MS;
        job_start(solicit, free, memory_copy(present, sizeof(*present)));
    }
    follow_connection(link, now_ms);
    if (link->ask_ms && link->ask_ms <= now_ms)
        ask(link, now_ms);
    if (link->ask_ms)
        task_due_in(&link->finder->look, link->ask_ms - now_ms);
}

static void take_advertisement(struct nat64_finder *finder, const struct datagram *datagram,
                               int index)
{
    CLEANUP(discovery_free) struct discovery discovery = {0};
    struct nat64_link *link = find_link(finder, index);

    if (!teaches(gate_find_attachment(finder->gate, index)) ||
        !discovery_read_advertisement(datagram, &discovery))
        return;
    if (link) {
        link->solicitations_left = 0;
        link->has_pref64 = discovery.nat64.named.count;
    }
    core_discover(finder->core, &discovery);
}

static void read_advertisements(void *context)
{
    struct nat64_finder *finder = context;
    uint8_t buffer[ROUTER_LARGEST];
    struct datagram datagram;
    int index;

    for (int count = 0; count < MOST_AT_ONCE &&
                        router_socket_read(finder->advertisements.fd, buffer, &datagram, &index);
         count++)
        take_advertisement(finder, &datagram, index);
}

static void open_socket(struct nat64_finder *finder)
{
    struct error error;
    int fd = descriptor_can_be_kept() ? router_socket_open(&error)
                                      : fail(&error, EMFILE, "the daemon is short of descriptors");

    if (fd >= 0)
        task_start(&finder->advertisements, fd, read_advertisements, finder);
    else if (fd != -EAFNOSUPPORT && !finder->has_warned)
        log_line("warning: no NAT64 prefix is learned from routers: %s", error.message);
    finder->has_warned = fd < 0;
    finder->filter = 0;
}

/* The socket is open before a cellular link appears, so that its first advertisement is heard. */
static bool expects_links(const struct policy *policy)
{
    vec_each (entry, &policy->interfaces)
        if (interface_teaches_nat64(entry))
            return true;
    return false;
}

static void follow_links(struct nat64_finder *finder)
{
    VEC(int) indexes = {0};
    uint64_t filter = 1;

    vec_each (attachment, &finder->gate->attachments) {
        int index = attachment->link.index;

        if (!teaches(attachment))
            continue;
        vec_push(&indexes, index);
        filter = hash_mix(filter, (unsigned)index);

        const struct link *present = links_find(&finder->gate->links, index);
        struct nat64_link *place = find_link(finder, 0);

        if (place && present && present->is_up && !find_link(finder, index))
            *place = (struct nat64_link){
                .finder = finder, .index = index, .solicitations_left = SOLICITATIONS};
    }
    if (finder->advertisements.run && filter != finder->filter)
        router_socket_choose(finder->advertisements.fd, indexes.at, indexes.count);
    finder->filter = filter;
    vec_free(&indexes);
}

static void forget(struct nat64_link *link)
{
    task_close(&link->answers);
    *link = (struct nat64_link){0};
}

static void look(void *context)
{
    struct nat64_finder *finder = context;
    bool is_needed = expects_links(core_policy(finder->core));

    if (!is_needed)
        task_close(&finder->advertisements);
    else if (!finder->advertisements.run)
        open_socket(finder);
    follow_links(finder);
    for (struct nat64_link *link = finder->links; link < finder->links + FINDER_MAX_LINKS; link++) {
        const struct link *present = links_find(&finder->gate->links, link->index);

        if (present && present->is_up && teaches(gate_find_attachment(finder->gate, link->index)))
            look_at(link, present, clock_ms());
        else
            forget(link);
    }
    if (is_needed)
        task_due_in(&finder->look, LOOK_MS);
}

void nat64_finder_start(struct nat64_finder *finder, struct core *core, const struct gate *gate)
{
    *finder = (struct nat64_finder){.core = core, .gate = gate};
    task_start(&finder->look, -1, look, finder);
}

void nat64_finder_follow(struct nat64_finder *finder)
{
    task_due_in(&finder->look, 0);
}

void nat64_finder_stop(struct nat64_finder *finder)
{
    task_stop(&finder->look);
    task_close(&finder->advertisements);
    for (size_t i = 0; i < FINDER_MAX_LINKS; i++)
        forget(&finder->links[i]);
}
