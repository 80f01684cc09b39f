#include "loader/daemon/router_socket.h"

#include <linux/filter.h>
#include <netinet/icmp6.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "base/socket_address.h"

/* musl's macros for ICMPv6 filters and control messages convert signs. */
#pragma GCC diagnostic ignored "-Wsign-conversion"

static int raw_socket(void)
{
    return socket(AF_INET6, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, IPPROTO_ICMPV6);
}

static int set_number(int socket, int option, int value)
{
    return setsockopt(socket, IPPROTO_IPV6, option, &value, sizeof(value));
}

int router_socket_open(struct error *error)
{
    struct icmp6_filter types;
    int fd = raw_socket();

    ICMP6_FILTER_SETBLOCKALL(&types);
    ICMP6_FILTER_SETPASS(ND_ROUTER_ADVERT, &types);
    if (fd >= 0 && setsockopt(fd, IPPROTO_ICMPV6, ICMP6_FILTER, &types, sizeof(types)) == 0 &&
        set_number(fd, IPV6_RECVPKTINFO, 1) == 0 && set_number(fd, IPV6_RECVHOPLIMIT, 1) == 0)
        return fd;

    int result = fail_errno(error, "cannot make a raw ICMPv6 socket");

    descriptor_release(&fd);
    return result;
}

/* The reader checks the link too, so a failure does no harm. */
void router_socket_choose(int socket, const int *links, size_t count)
{
    struct sock_filter code[ROUTER_MAX_LINKS + 3] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_IFINDEX))};
    struct sock_fprog program = {1, code};

    for (size_t i = 0; i < count && count <= ROUTER_MAX_LINKS; i++)
        code[program.len++] = (struct sock_filter)BPF_JUMP(
            BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)links[i], (uint8_t)(count - i), 0);
    if (count <= ROUTER_MAX_LINKS)
        code[program.len++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0);
    code[program.len++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, UINT32_MAX);
    if (setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) < 0)
        setsockopt(socket, SOL_SOCKET, SO_DETACH_FILTER, &(int){0}, sizeof(int));
}

/* The kernel has verified the checksum. */
bool router_socket_read(int socket, uint8_t buffer[ROUTER_LARGEST], struct datagram *datagram,
                        int *link)
{
    _Alignas(struct cmsghdr) char
        control[CMSG_SPACE(sizeof(struct in6_pktinfo)) + CMSG_SPACE(sizeof(int))];
    union socket_address from = {0};
    struct msghdr message = {.msg_name = &from,
                             .msg_namelen = sizeof(from),
                             .msg_iov = &(struct iovec){buffer, ROUTER_LARGEST},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof(control)};
    ssize_t size = recvmsg(socket, &message, 0);
    struct in6_pktinfo info = {0};
    int hop_limit = 0;

    if (size < 0)
        return false;
    for (struct cmsghdr *item = CMSG_FIRSTHDR(&message); item; item = CMSG_NXTHDR(&message, item)) {
        if (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_PKTINFO)
            memcpy(&info, CMSG_DATA(item), sizeof(info));
        if (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_HOPLIMIT)
            memcpy(&hop_limit, CMSG_DATA(item), sizeof(hop_limit));
    }
    *link = (int)info.ipi6_ifindex;
    *datagram = (struct datagram){.from.address = socket_address_host(&from.any),
                                  .hop_limit = (uint8_t)hop_limit,
                                  .payload = reader_of(buffer, (size_t)size)};
    return true;
}

/* A CLAT's address (RFC 7335) does not count. */
static bool has_ipv4(const struct link *link)
{
    static const struct prefix of_clat = {{192, 0, 0, 0}, 29, false};
    AUTO_CLOSE int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct ifreq request = {0};

    memcpy(request.ifr_name, link->name, sizeof(request.ifr_name));
    if (fd < 0 || ioctl(fd, SIOCGIFADDR, &request) < 0)
        return false;

    struct prefix address = socket_address_host(&request.ifr_addr);

    return !prefix_contains(&of_clat, &address);
}

void router_solicit(const struct link *link)
{
    static const struct prefix routers = {{0xff, 0x02, [15] = 2}, 128, true};
    const struct nd_router_solicit solicitation = {.nd_rs_type = ND_ROUTER_SOLICIT};
    union socket_address to = socket_address_of(&routers, 0);
    AUTO_CLOSE int fd = has_ipv4(link) ? -1 : raw_socket();

    to.ipv6.sin6_scope_id = (uint32_t)link->index;
    if (fd >= 0 && set_number(fd, IPV6_MULTICAST_HOPS, UINT8_MAX) == 0 &&
        set_number(fd, IPV6_MULTICAST_LOOP, 0) == 0)
        sendto(fd, &solicitation, sizeof(solicitation), 0, &to.any, sizeof(to));
}
