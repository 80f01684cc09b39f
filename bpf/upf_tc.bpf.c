/* A UPF's gate at TC. */
#include "bpf/tc_packet.h"

#include "bpf/classify_upf.h"
#include "bpf/overhear.h"

SEC("tc")
int dataoff_tc(struct __sk_buff *skb)
{
    struct packet *packet = (struct packet *)skb;

    if (!layered_enter(skb))
        return TC_ACT_UNSPEC;
    return tc_conclude(packet, classify_upf(packet));
}
