/* The gate at XDP, for an interface where all that arrives is uplink. */
#include "bpf/xdp_packet.h"

#include "bpf/local_dns.h"

SEC("xdp.frags")
int dataoff_xdp(struct xdp_md *context)
{
    struct packet *packet = (struct packet *)context;
    struct verdict verdict = classify(packet);

    if (UNLIKELY(verdict.is_unusual))
        offer_blocked(context, (__u32)verdict.outcome);
    return xdp_conclude(packet, verdict);
}
