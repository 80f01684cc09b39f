/* The socket is our own: libpcap's ring either holds packets back for a timer, or takes 64 KiB
 * each. */
#include "loader/daemon/tap_socket.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sock_diag.h>
#include <sys/socket.h>

#include "base/socket_address.h"
#include "loader/daemon/tap_classic.h"

#define QUEUE_BYTES (4 << 20)

union any_address {
    struct sockaddr any;
    struct sockaddr_ll link;
    union socket_address ip;
};

static int set_filter(int socket, const struct tap_filter *filter, struct error *error)
{
    if (filter->is_classic)
        return filter->config.is_udp_socket ? 0
                                            : tap_classic_attach(socket, &filter->config, error);
    return setsockopt(socket, SOL_SOCKET, SO_ATTACH_BPF, &filter->program, sizeof(int)) < 0
               ? fail_errno(error, "cannot set a capture filter")
               : 0;
}

/* A node that only taps may lack CAP_NET_ADMIN, and then gets what net.core.rmem_max allows. */
static bool size_queue(int socket, bool only_taps)
{
    int capacity = QUEUE_BYTES;

    return setsockopt(socket, SOL_SOCKET, SO_RCVBUFFORCE, &capacity, sizeof(capacity)) == 0 ||
           (only_taps &&
            setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &capacity, sizeof(capacity)) == 0);
}

/* A socket gets no packet until it is bound, and by then it has its filter. */
static int open_socket(int *fd, const struct tap_place *place, const struct tap_filter *filter,
                       struct error *error)
{
    union any_address own = {.link = {.sll_family = AF_PACKET,
                                      .sll_protocol = htons(ETH_P_ALL),
                                      .sll_ifindex = place->link}};

    if (place->port)
        own.ip = socket_address_of(&place->address, place->port);
    *fd = socket(own.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (*fd < 0 || !size_queue(*fd, filter->is_classic) ||
        (place->is_lan &&
         setsockopt(*fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){1}, sizeof(int)) < 0))
        return fail_errno(error, "cannot make a socket");
    TRY(set_filter(*fd, filter, error));
    if (bind(*fd, &own.any, sizeof(own)) == 0)
        return 0;
    return place->port ? fail_errno(error, "cannot listen on %s port %u",
                                    prefix_format(&place->address).text, place->port)
                       : fail_errno(error, "cannot bind a packet socket");
}

int tap_socket_set(int *socket, const struct tap_place *place, struct tap_filter *filter,
                   struct error *error)
{
    if (*socket < 0 && !descriptor_can_be_kept())
        return fail(error, EMFILE,
                    "the daemon is short of descriptors (raise its limit of open files)");
    TRY(tap_filter_load(filter, error));
    if (*socket >= 0)
        return set_filter(*socket, filter, error);

    int result = open_socket(socket, place, filter, error);

    if (result < 0)
        descriptor_release(socket);
    return result;
}

bool tap_read(int socket, uint8_t buffer[TAP_LARGEST], struct tap_packet *packet)
{
    union any_address from = {0};
    socklen_t from_size = sizeof(from);
    ssize_t size = recvfrom(socket, buffer, TAP_LARGEST, 0, &from.any, &from_size);

    *packet = (struct tap_packet){.bytes = reader_of(buffer, size > 0 ? (size_t)size : 0)};
    if (from.any.sa_family != AF_PACKET) {
        packet->sender = socket_address_host(&from.any);
    } else {
        packet->is_outgoing = from.link.sll_pkttype == PACKET_OUTGOING;
        if (from.link.sll_protocol != htons(ETH_P_IP) &&
            from.link.sll_protocol != htons(ETH_P_IPV6))
            packet->bytes.left = 0;
    }
    return size >= 0;
}

/* A UDP socket also counts what its filter refuses, so there only a long queue shows a loss. */
uint64_t tap_take_missed(int socket, bool is_udp, uint32_t *drops)
{
    uint32_t memory[SK_MEMINFO_VARS] = {[SK_MEMINFO_DROPS] = *drops};
    socklen_t size = sizeof(memory);
    uint32_t before = *drops;

    getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory, &size);
    *drops = memory[SK_MEMINFO_DROPS];
    return is_udp && memory[SK_MEMINFO_RMEM_ALLOC] < memory[SK_MEMINFO_RCVBUF] / 2
               ? 0
               : *drops - before;
}
