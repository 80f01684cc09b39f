/*
 * libpcap compiles the filter, but the socket is ours: libpcap's ring either holds packets back for
 * a timer, or takes 64 KiB for each.
 */
#include "loader/daemon/tap_socket.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sock_diag.h>
#include <string.h>
#include <sys/socket.h>

#include "base/socket_address.h"
#include "loader/datapath/forwarded.h"

#define QUEUE_BYTES (4 << 20)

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

static int build(struct tap_filter *filter, struct error *error)
{
    if (!filter->text)
        return tap_program_load(&filter->config, &filter->peers, &filter->pools, error);
    TRY(compile(filter->text, &filter->code, error));
    return compile(filter->spare, &filter->spare_code, error);
}

void tap_filter_unbuild(struct tap_filter *filter)
{
    if (filter->is_built && !filter->text)
        descriptor_release(&filter->result);
    pcap_freecode(&filter->code);
    pcap_freecode(&filter->spare_code);
    filter->is_built = false;
}

static int attach_first_choice(int socket, const struct tap_filter *filter, struct error *error)
{
    if (filter->text)
        return attach(socket, &filter->code, error);
    return setsockopt(socket, SOL_SOCKET, SO_ATTACH_BPF, &filter->result, sizeof(int)) < 0
               ? fail_errno(error, "cannot set a capture filter")
               : 0;
}

/*
 * A socket's filters must fit in net.core.optmem_max, which is 20 KiB on Linux 6.1. While one
 * replaces another, both count.
 */
static int set_filter(int socket, const struct tap_filter *filter, struct error *error)
{
    int result = attach_first_choice(socket, filter, error);
    int unused = 0;

    if (result != -ENOMEM || !filter->text)
        return result;
    setsockopt(socket, SOL_SOCKET, SO_DETACH_FILTER, &unused, sizeof(unused));
    if (attach(socket, &filter->code, error) == 0)
        return 0;
    TRY(attach(socket, &filter->spare_code, error));
    return 1;
}

/* It takes nothing until it has another filter. */
static int open_deaf(const struct tap_place *place, int *fd, struct error *error)
{
    struct bpf_insn refuse = BPF_STMT(BPF_RET | BPF_K, 0);
    int capacity = QUEUE_BYTES;
    union any_address own = {.link = {.sll_family = AF_PACKET,
                                      .sll_protocol = htons(ETH_P_ALL),
                                      .sll_ifindex = place->link}};

    if (place->port)
        own.ip = socket_address_of(&place->address, place->port);
    *fd = socket(own.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (*fd < 0 || setsockopt(*fd, SOL_SOCKET, SO_RCVBUFFORCE, &capacity, sizeof(capacity)) < 0)
        return fail_errno(error, "cannot make a socket");
    TRY(attach(*fd, &(struct bpf_program){1, &refuse}, error));
    if (bind(*fd, &own.any, sizeof(own)) == 0)
        return 0;
    return place->port ? fail_errno(error, "cannot listen on %s port %u",
                                    prefix_format(&place->address).text, place->port)
                       : fail_errno(error, "cannot bind a packet socket");
}

static int open_sockets(struct tap_socket *tap, const struct tap_place *place, bool has_decoy,
                        struct error *error)
{
    TRY(open_deaf(place, &tap->fd, error));
    if (!has_decoy)
        return 0;
    TRY(open_deaf(place, &tap->decoy, error));
    return forwarded_divert(tap->fd, tap->decoy, error);
}

int tap_socket_set(struct tap_socket *tap, const struct tap_place *place, bool has_decoy,
                   struct tap_filter *filter, struct error *error)
{
    if (tap->fd < 0 && !descriptor_can_be_kept())
        return fail(error, EMFILE,
                    "the daemon is short of descriptors (raise its limit of open files)");
    if (!filter->is_built)
        filter->result = build(filter, &filter->error);
    filter->is_built = true;
    if (filter->result < 0) {
        *error = filter->error;
        return filter->result;
    }
    if (tap->fd >= 0)
        return set_filter(tap->fd, filter, error);

    int result = open_sockets(tap, place, has_decoy, error);

    if (result == 0)
        result = set_filter(tap->fd, filter, error);
    if (result < 0)
        tap_socket_close(tap);
    return result;
}

void tap_socket_close(struct tap_socket *tap)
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

/* A UDP socket also counts what its filter refuses, so there only a long queue shows a loss. */
uint64_t tap_take_missed(const struct tap_socket *tap, bool is_udp, uint32_t *drops)
{
    uint32_t memory[SK_MEMINFO_VARS] = {[SK_MEMINFO_DROPS] = *drops};
    socklen_t size = sizeof(memory);
    uint32_t before = *drops;

    getsockopt(tap->fd, SOL_SOCKET, SO_MEMINFO, memory, &size);
    *drops = memory[SK_MEMINFO_DROPS];
    return is_udp && memory[SK_MEMINFO_RMEM_ALLOC] < QUEUE_BYTES ? 0 : *drops - before;
}
