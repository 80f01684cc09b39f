/*
 * libpcap compiles the filter, but the socket is ours: libpcap's ring either holds packets back for
 * a timer, or takes 64 KiB for each.
 */
#include "loader/kernel/tap.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <pcap/pcap.h>
#include <sys/socket.h>

#include "base/memory.h"

#define QUEUE_BYTES (4 << 20)

int tap_set_filter(int tap, const char *filter, struct error *error)
{
    pcap_t *compiler = pcap_open_dead(DLT_RAW, TAP_LARGEST);
    struct bpf_program program;
    int result = 0;

    if (!compiler)
        return fail(error, ENOMEM, "out of memory");
    if (pcap_compile(compiler, &program, filter, true, PCAP_NETMASK_UNKNOWN) < 0) {
        result = fail(error, EIO, "cannot compile a capture filter: %s", pcap_geterr(compiler));
    } else {
        struct {
            unsigned short count;
            struct bpf_insn *instructions;
        } attachment = {(unsigned short)program.bf_len, program.bf_insns};

        if (setsockopt(tap, SOL_SOCKET, SO_ATTACH_FILTER, &attachment, sizeof(attachment)) < 0)
            result = fail_errno(error, "cannot set a capture filter");
        pcap_freecode(&program);
    }
    pcap_close(compiler);
    return result;
}

int tap_open(int link, const char *filter, struct error *error)
{
    AUTO_CLOSE int tap = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = link};
    int room = QUEUE_BYTES;

    if (tap < 0 || setsockopt(tap, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)) < 0)
        return fail_errno(error, "cannot make a packet socket");
    TRY(tap_set_filter(tap, filter, error));
    if (bind(tap, (struct sockaddr *)&address, sizeof(address)) < 0)
        return fail_errno(error, "cannot bind a packet socket");
    return descriptor_take(&tap);
}

bool tap_read(int tap, uint8_t buffer[TAP_LARGEST], struct reader *packet, bool *is_outgoing)
{
    struct sockaddr_ll from = {0};
    socklen_t from_size = sizeof(from);
    ssize_t size = recvfrom(tap, buffer, TAP_LARGEST, 0, (struct sockaddr *)&from, &from_size);
    bool is_ip = from.sll_protocol == htons(ETH_P_IP) || from.sll_protocol == htons(ETH_P_IPV6);

    *packet = reader_of(buffer, size > 0 && is_ip ? (size_t)size : 0);
    *is_outgoing = from.sll_pkttype == PACKET_OUTGOING;
    return size >= 0;
}

uint64_t tap_take_missed(int tap)
{
    struct tpacket_stats stats = {0};
    socklen_t size = sizeof(stats);

    getsockopt(tap, SOL_PACKET, PACKET_STATISTICS, &stats, &size);
    return stats.tp_drops;
}
