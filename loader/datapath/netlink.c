#include "loader/datapath/netlink.h"

#include <string.h>
#include <sys/socket.h>

#include "base/memory.h"

#define ANSWER_SIZE 32768
#define LARGEST_ERRNO 4095

void *netlink_start(struct request *request, uint16_t type, uint16_t flags, size_t header_size)
{
    memset(request, 0, sizeof(*request));
    request->header = mnl_nlmsg_put_header(request->bytes);
    request->header->nlmsg_type = type;
    request->header->nlmsg_flags = flags | NLM_F_REQUEST | NLM_F_ACK;
    request->answer_header_size = header_size;
    return mnl_nlmsg_put_extra_header(request->header, header_size);
}

static const struct nlattr *find_between(const void *start, const void *end, uint16_t type)
{
    for (const struct nlattr *attribute = start;
         mnl_attr_ok(attribute, (int)((const char *)end - (const char *)attribute));
         attribute = mnl_attr_next(attribute))
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    return NULL;
}

const struct nlattr *netlink_find(const struct nlmsghdr *message, size_t header_size, uint16_t type)
{
    return find_between(mnl_nlmsg_get_payload_offset(message, header_size),
                        (const char *)message + message->nlmsg_len, type);
}

const struct nlattr *netlink_find_nested(const struct nlattr *nest, uint16_t type)
{
    return nest ? find_between(mnl_attr_get_payload(nest), (const char *)nest + nest->nla_len, type)
                : NULL;
}

const struct nlattr *netlink_next(const struct nlattr *nest, const struct nlattr *last)
{
    if (!nest)
        return NULL;

    const struct nlattr *next = last ? mnl_attr_next(last) : mnl_attr_get_payload(nest);

    return mnl_attr_ok(next, (int)((const char *)nest + nest->nla_len - (const char *)next)) ? next
                                                                                             : NULL;
}

const void *netlink_bytes(const struct nlattr *attribute, size_t size)
{
    return attribute && mnl_attr_get_payload_len(attribute) >= size
               ? mnl_attr_get_payload(attribute)
               : NULL;
}

uint32_t netlink_u32(const struct nlattr *attribute)
{
    return netlink_bytes(attribute, sizeof(uint32_t)) ? mnl_attr_get_u32(attribute) : 0;
}

const char *netlink_text(const struct nlattr *attribute)
{
    const char *text = netlink_bytes(attribute, 1);

    return text && memchr(text, 0, mnl_attr_get_payload_len(attribute)) ? text : "";
}

/* NLMSG_ERROR and NLMSG_DONE both start with an errno. */
static int read_ending(const struct nlmsghdr *message, struct error *error)
{
    int code = *(const int *)mnl_nlmsg_get_payload(message);
    const char *detail = "";

    if (code >= 0)
        return 0;
    if (code < -LARGEST_ERRNO)
        code = -EPROTO;
    if (message->nlmsg_type == NLMSG_ERROR && message->nlmsg_flags & NLM_F_ACK_TLVS)
        detail = netlink_text(netlink_find(message, sizeof(struct nlmsgerr), NLMSGERR_ATTR_MSG));
    return fail(error, -code, "%s", *detail ? detail : strerror(-code));
}

static int read_answers(int socket, size_t header_size, netlink_visitor *visit, void *context,
                        struct error *error)
{
    AUTO_FREE void *answer = memory_resize(NULL, ANSWER_SIZE, 1);

    for (;;) {
        int left = (int)recv(socket, answer, ANSWER_SIZE, 0);

        if (left < 0)
            return fail_errno(error, "no answer from netlink");
        for (const struct nlmsghdr *message = answer; mnl_nlmsg_ok(message, left);
             message = mnl_nlmsg_next(message, &left)) {
            bool is_last = message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE;

            if (message->nlmsg_len > (size_t)left ||
                mnl_nlmsg_get_payload_len(message) < (is_last ? sizeof(int) : header_size))
                return fail(error, EPROTO, "an answer from netlink is cut short");
            if (message->nlmsg_flags & NLM_F_DUMP_INTR)
                return fail(error, EINTR, "the kernel's table changed as it was read");
            if (is_last)
                return read_ending(message, error);
            if (visit)
                visit(message, context);
        }
    }
}

int netlink_open(int bus, struct error *error)
{
    AUTO_CLOSE int channel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, bus);
    int on = 1;

    if (channel < 0 && errno == EPROTONOSUPPORT)
        return fail(error, EPROTONOSUPPORT, "this kernel lacks netlink family %d", bus);
    if (channel < 0 || setsockopt(channel, SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on)) < 0 ||
        setsockopt(channel, SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on)) < 0)
        return fail_errno(error, "cannot use netlink");
    return descriptor_take(&channel);
}

int netlink_ask(int socket, struct request *request, netlink_visitor *visit, void *context,
                struct error *error)
{
    if (send(socket, request->header, request->header->nlmsg_len, 0) < 0)
        return fail_errno(error, "cannot use netlink");
    return read_answers(socket, request->answer_header_size, visit, context, error);
}

int netlink_ask_all(int socket, const void *messages, size_t size, struct error *error)
{
    int room = (int)size;

    /* The kernel takes no datagram that is larger than the socket's buffer. */
    setsockopt(socket, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room));
    if (send(socket, messages, size, 0) < 0)
        return fail_errno(error, "cannot use netlink");

    int result = read_answers(socket, 0, NULL, NULL, error);

    while (recv(socket, NULL, 0, MSG_DONTWAIT | MSG_TRUNC) > 0)
        continue;
    return result;
}

int netlink_send(int bus, struct request *request, netlink_visitor *visit, void *context,
                 struct error *error)
{
    AUTO_CLOSE int channel = netlink_open(bus, error);

    return channel < 0 ? channel : netlink_ask(channel, request, visit, context, error);
}

int netlink_watch(int bus, const int *groups, struct error *error)
{
    AUTO_CLOSE int channel = netlink_open(bus, error);
    struct sockaddr_nl address = {.nl_family = AF_NETLINK};

    TRY(channel);
    if (bind(channel, (struct sockaddr *)&address, sizeof(address)) < 0)
        return fail_errno(error, "cannot listen to netlink");
    for (; *groups; groups++)
        if (setsockopt(channel, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, groups, sizeof(*groups)) < 0)
            return fail_errno(error, "cannot listen to netlink group %d", *groups);

    return descriptor_take(&channel);
}

int netlink_read_news(int socket, size_t header_size, netlink_visitor *visit, void *context)
{
    AUTO_FREE void *news = memory_resize(NULL, ANSWER_SIZE, 1);
    int left = (int)recv(socket, news, ANSWER_SIZE, MSG_DONTWAIT);

    if (left <= 0)
        return left < 0 && errno == ENOBUFS ? -ENOBUFS : 0;
    for (const struct nlmsghdr *message = news;
         mnl_nlmsg_ok(message, left) && message->nlmsg_len <= (size_t)left;
         message = mnl_nlmsg_next(message, &left))
        if (mnl_nlmsg_get_payload_len(message) >= header_size)
            visit(message, context);
    return left > 0 ? -ENOBUFS : 1;
}
