#include "loader/daemon/tap_classic.h"

#include <linux/filter.h>
#include <pcap/pcap.h>
#include <sys/socket.h>

#include "base/text.h"
#include "bpf/mirror.h"

#define WHOLE_PACKET 262144

/* A later fragment has no port, and libpcap finds none behind an extension header of IPv6. */
#define WITHOUT_PORT                                                                              \
    "(ip and ip[6:2] & 0x1fff != 0) or ip6 proto 0 or ip6 proto 43 or ip6 proto 44 or ip6 proto " \
    "51 or ip6 proto 60"

_Static_assert(sizeof(struct bpf_insn) == sizeof(struct sock_filter), "libpcap's are the kernel's");

static char *expression_of(const struct tap_config *config)
{
    CLEANUP(text_list_free) text_list terms = {0};

    text_list_add(&terms, WITHOUT_PORT);
    if (config->is_mirror) {
        text_list_add(&terms, "proto %d or udp dst port (%d or %d or %d or %d)", PROTO_GRE,
                      PORT_VXLAN, PORT_GENEVE, PORT_LINUX_VXLAN, PORT_TZSP);
        return text_list_join(&terms, " or ");
    }
    if (config->last_sip_port)
        text_list_add(&terms, "portrange %u-%u or ip proto 50 or ip6 proto 50",
                      config->first_sip_port, config->last_sip_port);
    if (config->udp_port)
        text_list_add(&terms, "udp port %u", config->udp_port);
    if (config->tcp_port)
        text_list_add(&terms, "tcp port %u", config->tcp_port);
    if (config->takes_all_tcp)
        text_list_add(&terms, "tcp");
    if (config->takes_all_sctp)
        text_list_add(&terms, "sctp");
    return text_list_join(&terms, " or ");
}

static void close_compiler(pcap_t **compiler)
{
    if (*compiler)
        pcap_close(*compiler);
}

int tap_classic_attach(int socket, const struct tap_config *config, struct error *error)
{
    CLEANUP(close_compiler) pcap_t *compiler = pcap_open_dead(DLT_RAW, WHOLE_PACKET);
    CLEANUP(pcap_freecode) struct bpf_program code = {0};
    AUTO_FREE char *expression = expression_of(config);

    if (!compiler || pcap_compile(compiler, &code, expression, true, PCAP_NETMASK_UNKNOWN) < 0)
        return fail(error, EIO, "cannot compile a capture filter: %s",
                    compiler ? pcap_geterr(compiler) : "out of memory");

    struct sock_fprog program = {(unsigned short)code.bf_len, (struct sock_filter *)code.bf_insns};

    return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) < 0
               ? fail_errno(error, "cannot set a capture filter")
               : 0;
}
