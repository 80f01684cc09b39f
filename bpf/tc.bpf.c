/* A gateway's gate at TC. */
#include "bpf/tc_packet.h"

#include "bpf/local_dns.h"
#include "bpf/turn_back.h"

#define NO_INTERFACE 0

/*
 * TC_ACT_SHOT makes a local sender's send() fail, and glibc then waits for no reply. tcx has no
 * TC_ACT_STOLEN, so a question that the daemon will answer is redirected to nowhere.
 */
INLINE int conclude_unusual(struct __sk_buff *skb, struct verdict verdict)
{
    struct packet *packet = (struct packet *)skb;

    if (UNLIKELY(is_to_turn_back(skb)))
        return turn_back(skb);
    if (UNLIKELY(skb->priority == SETTING(packet, own_priority)) &&
        verdict.outcome == CODE_NOT_EXEMPT)
        verdict.outcome = CODE_DNS;

    int action = tc_conclude(packet, verdict);

    return offer_blocked(packet, verdict.outcome) ? (int)bpf_redirect(NO_INTERFACE, 0) : action;
}

SEC("tc")
int dataoff_tc(struct __sk_buff *skb)
{
    struct packet *packet = (struct packet *)skb;

    if (!layered_enter(skb))
        return TC_ACT_UNSPEC;

    struct verdict verdict = classify(packet);

    return UNLIKELY(verdict.is_unusual) && SETTING(packet, own_priority)
               ? conclude_unusual(skb, verdict)
               : tc_conclude(packet, verdict);
}
