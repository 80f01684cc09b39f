/* The gate at XDP, for an interface where all that arrives is uplink. */
#include "bpf/xdp_packet.h"

#include "bpf/overhear.h"

SEC("xdp.frags")
int dataoff_xdp(struct xdp_md *context)
{
    struct packet *packet = (struct packet *)context;

    return xdp_conclude(packet, classify(packet));
}
