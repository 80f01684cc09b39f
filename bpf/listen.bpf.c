/* Overhears in the direction that has no gate: a gateway's downlink, or a UPF's uplink. It drops
 * nothing but the DNS answers that it leaves to the daemon to pass on. */
#include "bpf/tc_packet.h"

#include "bpf/media_use.h"
#include "bpf/overhear.h"
#include "bpf/turn_back.h"
#ifdef WATCHES
#include "bpf/watch.h"
#endif

INLINE bool is_from_dns_port(struct packet *packet)
{
    return prints_of(packet, true).is_dns;
}

ONCE_IF_BTF __u32 sample_arrival(hook_context *skb)
{
    struct packet *packet = (struct packet *)skb;

    if (sampling.looks <= 0 || list_in_force(packet) == LIST_INACTIVE || has_turned_back(skb) ||
        (SETTING(packet, arrivals) == ARRIVALS_DNS) != is_from_dns_port(packet))
        return 0;
    return sample_drop(skb, SAMPLE_ARRIVED);
}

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
#else
    if (UNLIKELY(SETTING(packet, arrivals))) {
        sample_arrival(skb);
        if (!SETTING(packet, overhears))
            return TC_ACT_UNSPEC;
    }
#endif
    if (UNLIKELY(listen_to_direction(packet, downlink)) && !has_turned_back(skb) &&
        overhear(skb, downlink))
        return TC_ACT_SHOT;
    return TC_ACT_UNSPEC;
}
