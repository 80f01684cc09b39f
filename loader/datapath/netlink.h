/* Sends one netlink request and reads its answers, or listens to the kernel's news. */
#pragma once

#include <libmnl/libmnl.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct request {
    _Alignas(struct nlmsghdr) char bytes[512];
    struct nlmsghdr *header;
    size_t answer_header_size; /* a visitor gets no shorter message. It is the request's, unless
                                  set. */
};

typedef void netlink_visitor(const struct nlmsghdr *message, void *context);

/* Returns the family's own header, zeroed. */
void *netlink_start(struct request *request, uint16_t type, uint16_t flags, size_t header_size);

/* Returns the kernel's errno. -EINTR means that a dump changed as it was read. */
int netlink_send(int bus, struct request *request, netlink_visitor *visit, void *context,
                 struct error *error);

/* The same in two steps, for a socket that is kept. A failure may leave answers in it. */
int netlink_open(int bus, struct error *error);
int netlink_ask(int socket, struct request *request, netlink_visitor *visit, void *context,
                struct error *error);

/* Sends a batch whose last message asks for an acknowledgement, and returns its first fault. */
int netlink_ask_all(int socket, const void *messages, size_t size, struct error *error);

/* The attribute of a type, or NULL. */
const struct nlattr *netlink_find(const struct nlmsghdr *message, size_t header_size,
                                  uint16_t type);
const struct nlattr *netlink_find_nested(const struct nlattr *nest, uint16_t type);

/* The attribute after `last` in a nest, or with NULL the first; or NULL. The nest may be NULL. */
const struct nlattr *netlink_next(const struct nlattr *nest, const struct nlattr *last);

#define netlink_each(attribute, nest) \
    for (const struct nlattr *attribute = NULL; (attribute = netlink_next(nest, attribute));)

/* NULL, 0 and "" for an attribute that is NULL, or too short to be one. */
const void *netlink_bytes(const struct nlattr *attribute, size_t size);
uint32_t netlink_u32(const struct nlattr *attribute);
const char *netlink_text(const struct nlattr *attribute);

/* Returns a socket that becomes readable on news in the groups, which end with 0. */
int netlink_watch(int bus, const int *groups, struct error *error);

/*
 * Visits one datagram of news, and never waits. Returns 1 if there was one, 0 if there was none,
 * and -ENOBUFS if news has been lost. A visitor gets no message that is shorter than `header_size`.
 */
int netlink_read_news(int socket, size_t header_size, netlink_visitor *visit, void *context);
