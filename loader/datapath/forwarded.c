/* A classic filter cannot see where a packet came in, but the program of a fan-out group can. */
#include "loader/datapath/forwarded.h"

#include <bpf/bpf.h>
#include <linux/if_packet.h>
#include <sys/socket.h>

#include "base/memory.h"

#define READ(field)                                                                           \
    {                                                                                         \
        BPF_LDX | BPF_MEM | BPF_W, BPF_REG_2, BPF_REG_1, offsetof(struct __sk_buff, field), 0 \
    }

int forwarded_divert(int own, int decoy, struct error *error)
{
    /* return pkt_type == PACKET_OUTGOING && ingress_ifindex != 0 */
    static const struct bpf_insn code[] = {
        {BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_0, 0, 0, 0},
        READ(pkt_type),
        {BPF_JMP | BPF_JNE | BPF_K, BPF_REG_2, 0, 3, PACKET_OUTGOING},
        READ(ingress_ifindex),
        {BPF_JMP | BPF_JEQ | BPF_K, BPF_REG_2, 0, 1, 0},
        {BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_0, 0, 0, 1},
        {BPF_JMP | BPF_EXIT, 0, 0, 0, 0},
    };
    AUTO_CLOSE int program = bpf_prog_load(BPF_PROG_TYPE_SOCKET_FILTER, "dataoff_origin",
                                           "Dual MIT/GPL", code, COUNT_OF(code), NULL);
    int group = (PACKET_FANOUT_EBPF | PACKET_FANOUT_FLAG_UNIQUEID) << 16;
    socklen_t size = sizeof(group);

    if (program < 0 || setsockopt(own, SOL_PACKET, PACKET_FANOUT, &group, sizeof(group)) < 0 ||
        getsockopt(own, SOL_PACKET, PACKET_FANOUT, &group, &size) < 0 ||
        setsockopt(decoy, SOL_PACKET, PACKET_FANOUT, &group, sizeof(group)) < 0 ||
        setsockopt(own, SOL_PACKET, PACKET_FANOUT_DATA, &program, sizeof(program)) < 0)
        return fail_errno(error, "cannot tell forwarded packets from this host's own");
    return 0;
}
