/*
 * libpcap compiles the filter, but the socket is ours: libpcap's ring either holds packets back for
 * a timer, or takes 64 KiB for each.
 */
#include "loader/daemon/tap_socket.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sock_diag.h>
#include <pcap/pcap.h>
#include <string.h>
#include <sys/socket.h>

#include "base/socket_address.h"
#include "loader/datapath/forwarded.h"

#define QUEUE_BYTES (4 << 20)
#define NOTHING "less 0"

union any_address {
    struct sockaddr any;
    struct sockaddr_ll link;
    union socket_address ip;
};

static int compile(const char *filter, struct bpf_program *program, struct error *error)
{
    pcap_t *compiler = pcap_open_dead(DLT_RAW, TAP_LARGEST);
    int result = 0;

    if (!compiler)
        return fail(error, ENOMEM, "out of memory");
    if (pcap_compile(compiler, program, filter, true, PCAP_NETMASK_UNKNOWN) < 0)
        result = fail(error, EIO, "cannot compile a capture filter: %s", pcap_geterr(compiler));
    pcap_close(compiler);
    return result;
}

static int attach(int socket, const struct bpf_program *program, struct error *error)
{
    struct {
        unsigned short count;
        struct bpf_insn *instructions;
    } attachment = {(unsigned short)program->bf_len, program->bf_insns};

    if (setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &attachment, sizeof(attachment)) == 0)
        return 0;
    return errno == ENOMEM ? fail(error, ENOMEM, "the kernel has no room for a capture filter")
                           : fail_errno(error, "cannot set a capture filter");
}

/*
 * A socket's filters must fit in net.core.optmem_max, which is 20 KiB on Linux 6.1. While one
 * replaces another, both count.
 */
int tap_set_filter(const struct tap_socket *tap, const char *filter, const char *spare,
                   struct error *error)
{
    CLEANUP(pcap_freecode) struct bpf_program wanted = {0};
    CLEANUP(pcap_freecode) struct bpf_program shorter = {0};
    int unused = 0;

    TRY(compile(filter, &wanted, error));

    int result = attach(tap->fd, &wanted, error);

    if (result != -ENOMEM)
        return result;
    TRY(compile(spare, &shorter, error));
    setsockopt(tap->fd, SOL_SOCKET, SO_DETACH_FILTER, &unused, sizeof(unused));
    if (attach(tap->fd, &wanted, error) == 0)
        return 0;
    TRY(attach(tap->fd, &shorter, error));
    return 1;
}

static int open_socket(int family, int *fd, struct error *error)
{
    int capacity = QUEUE_BYTES;

    *fd = socket(family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (*fd < 0 || setsockopt(*fd, SOL_SOCKET, SO_RCVBUFFORCE, &capacity, sizeof(capacity)) < 0)
        return fail_errno(error, "cannot make a socket");
    return 0;
}

static int open_deaf(int link, int *fd, struct error *error)
{
    union any_address address = {
        .link = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = link}};
    CLEANUP(pcap_freecode) struct bpf_program nothing = {0};

    TRY(open_socket(AF_PACKET, fd, error));
    TRY(compile(NOTHING, &nothing, error));
    TRY(attach(*fd, &nothing, error));
    return bind(*fd, &address.any, sizeof(address.link)) < 0
               ? fail_errno(error, "cannot bind a packet socket")
               : 0;
}

int tap_open(struct tap_socket *tap, int link, bool only_own, struct error *error)
{
    *tap = (struct tap_socket){.fd = -1, .decoy = -1};
    TRY(open_deaf(link, &tap->fd, error));
    if (only_own) {
        TRY(open_deaf(link, &tap->decoy, error));
        TRY(forwarded_divert(tap->fd, tap->decoy, error));
    }
    return 0;
}

int tap_listen(struct tap_socket *tap, const struct prefix *address, uint16_t port,
               struct error *error)
{
    union socket_address own = socket_address_of(address, port);

    *tap = (struct tap_socket){.fd = -1, .decoy = -1};
    TRY(open_socket(own.any.sa_family, &tap->fd, error));
    if (bind(tap->fd, &own.any, sizeof(own)) < 0)
        return fail_errno(error, "cannot listen on %s port %u", prefix_format(address).text, port);
    return 0;
}

void tap_close(struct tap_socket *tap)
{
    descriptor_release(&tap->fd);
    descriptor_release(&tap->decoy);
}

bool tap_read(const struct tap_socket *tap, uint8_t buffer[TAP_LARGEST], struct tap_packet *packet)
{
    union any_address from = {0};
    socklen_t from_size = sizeof(from);
    ssize_t size = recvfrom(tap->fd, buffer, TAP_LARGEST, 0, &from.any, &from_size);

    *packet = (struct tap_packet){.bytes = reader_of(buffer, size > 0 ? (size_t)size : 0)};
    if (from.any.sa_family != AF_PACKET) {
        packet->sender = socket_address_host(&from.any);
    } else {
        packet->is_outgoing = from.link.sll_pkttype == PACKET_OUTGOING;
        packet->link = from.link.sll_ifindex;
        if (from.link.sll_protocol != htons(ETH_P_IP) &&
            from.link.sll_protocol != htons(ETH_P_IPV6))
            packet->bytes.left = 0;
    }
    return size >= 0;
}

uint64_t tap_take_missed(struct tap_socket *tap)
{
    uint32_t memory[SK_MEMINFO_VARS] = {[SK_MEMINFO_DROPS] = tap->dropped};
    socklen_t size = sizeof(memory);
    uint32_t before = tap->dropped;

    getsockopt(tap->fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
    tap->dropped = memory[SK_MEMINFO_DROPS];
    return tap->dropped - before;
}
