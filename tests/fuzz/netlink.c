/* What the kernel says of links, routes, filters, flowtables, rules and drivers. */
#include <sanitizer/asan_interface.h>
#include <string.h>
#include <sys/socket.h>

#include "loader/datapath/clsact.h"
#include "loader/datapath/flowtables.h"
#include "loader/datapath/nftables.h"
#include "loader/datapath/routes.h"
#include "loader/datapath/xdp.h"
#include "tests/fuzz/rig.h"

static const struct link first_link = {.index = 1, .name = "wwan0"};

/* Datagrams, each behind its size. While there are some, no request reaches the kernel. */
static struct reader answers;

/* The linker puts these in the place of send() and recv(). */
__typeof__(send) send_to_mock __asm__("__wrap_send");
__typeof__(send) real_send __asm__("__real_send");
__typeof__(recv) receive_from_mock __asm__("__wrap_recv");
__typeof__(recv) real_recv __asm__("__real_recv");

ssize_t send_to_mock(int socket, const void *bytes, size_t size, int flags)
{
    return answers.at ? (ssize_t)size : real_send(socket, bytes, size, flags);
}

ssize_t receive_from_mock(int socket, void *buffer, size_t capacity, int flags)
{
    if (!answers.at)
        return real_recv(socket, buffer, capacity, flags);

    struct reader rest = answers;
    size_t size = reader_u16(&rest);
    const uint8_t *datagram = reader_take(&rest, size);

    if (rest.failed || !buffer || size > capacity) {
        errno = EAGAIN;
        return -1;
    }
    answers = rest;
    ASAN_UNPOISON_MEMORY_REGION(buffer, capacity);
    memcpy(buffer, datagram, size);
    ASAN_POISON_MEMORY_REGION((char *)buffer + size, capacity - size);
    return (ssize_t)size;
}

static void answer_with(const byte_list *input)
{
    answers = reader_of(input->count ? input->at : "", input->count);
}

static void check_news(void *links, const struct link *before, const struct link *after)
{
    REQUIRE(after ? links_find(links, after->index) != NULL : before != NULL);
}

/* What follows the dumps is news. */
bool take_links(const byte_list *input)
{
    CLEANUP(links_free) link_list links = {0};
    struct error error;

    answer_with(input);
    if (links_read(&links, &error) < 0)
        return false;
    while (links_follow(&links, -1, check_news, &links))
        continue;
    return links_find(&links, first_link.index);
}

bool take_routing(const byte_list *input)
{
    CLEANUP(routing_free) struct routing routing = {0};
    int gated = first_link.index;
    route_list routes = {0};
    static struct route_trie trie;
    struct error error;

    answer_with(input);
    if (routing_read(&routing, &error) < 0)
        return false;
    routing_select(&routing, &(index_set){&gated, 1, 1}, &routes);
    vec_each (route, &routes)
        REQUIRE(!doubts_have(&routing.doubts, route->prefix.ipv6));
    route_trie_fill(&trie, &routes);
    vec_free(&routes);
    return true;
}

bool take_filters(const byte_list *input)
{
    CLEANUP(text_list_free) text_list warnings = {0};
    struct link link = first_link;
    struct tc_place place = {.link = &link, .instance = &(struct instance){0}};
    struct error error;

    answer_with(input);

    bool has_qdisc = links_read_qdiscs(&(link_list){&link, 1, 1}, &error) == 0 && link.qdisc &&
                     clsact_check(&place, &error) == 0;

    clsact_warn(&place, &warnings);
    return has_qdisc && warnings.count;
}

/* A kernel without nftables refuses the socket, before anything is read. */
bool take_flowtables(const byte_list *input)
{
    CLEANUP(flowtables_free) struct flowtables flowtables = {0};
    AUTO_CLOSE int nftables = flowtables_open();

    answer_with(input);
    return flowtables_read(nftables, &flowtables) == -EPROTONOSUPPORT || flowtables.warnings.count;
}

bool take_firewall(const byte_list *input)
{
    struct doubts doubts = {0};
    struct error error;
    AUTO_CLOSE int nftables = flowtables_open();

    answer_with(input);
    return (nftables_read(&doubts, &error) == 0 && doubts_have_both(&doubts)) ||
           nftables == -EPROTONOSUPPORT;
}

bool take_xdp_features(const byte_list *input)
{
    answer_with(input);
    return xdp_is_native(&first_link) > 0;
}
