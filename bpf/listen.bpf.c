/* Overhears in the direction that has no gate: a gateway's downlink, or a UPF's uplink. It drops
 * nothing. */
#include "bpf/tc_packet.h"

#include "bpf/media_use.h"
#include "bpf/overhear.h"
#ifdef WATCHES
#include "bpf/watch.h"
#endif

SEC("tc")
int dataoff_listen(struct __sk_buff *skb)
{
    struct packet *packet = (struct packet *)skb;
    bool downlink = SETTING(packet, downlink);

    if (!layered_enter(skb))
        return TC_ACT_UNSPEC;

#ifdef WATCHES
    watch_uplink(packet);
    if (!SETTING(packet, overhears))
        return TC_ACT_UNSPEC;
#endif
    if (UNLIKELY(listen_to_direction(packet, downlink)))
        packet_overhear(packet, downlink);
    return TC_ACT_UNSPEC;
}
