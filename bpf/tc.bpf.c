/* A gateway's gate at TC. */
#include "bpf/tc_packet.h"

#include "bpf/local_dns.h"
#include "bpf/turn_back.h"

#define NO_INTERFACE 0

/*
 * TC_ACT_SHOT makes a local sender's send() fail, and glibc then waits for no reply. tcx has no
 * TC_ACT_STOLEN, so a question that the daemon will answer is redirected to nowhere.
 */
ONCE_IF_BTF int conclude_unusual(hook_context *skb, __u32 outcome)
{
    struct packet *packet = (struct packet *)skb;

    if (UNLIKELY(is_to_turn_back(skb)))
        return turn_back(skb);
    if (UNLIKELY(skb->priority == SETTING(packet, own_priority) + PRIORITY_HANG_UP) &&
        remove_disguise(skb))
        outcome = OUTCOME_HANG_UP;
    if (UNLIKELY(skb->priority == SETTING(packet, own_priority)) && outcome == CODE_NOT_EXEMPT)
        outcome = CODE_DNS;

    int action = tc_conclude(packet, (struct verdict){.outcome = outcome});

    return offer_blocked(skb, outcome) ? (int)bpf_redirect(NO_INTERFACE, 0) : action;
}

SEC("tc")
int dataoff_tc(struct __sk_buff *skb)
{
    struct packet *packet = (struct packet *)skb;

    if (!layered_enter(skb))
        return TC_ACT_UNSPEC;

    struct verdict verdict = classify(packet);

    return UNLIKELY(verdict.is_unusual) && SETTING(packet, own_priority)
               ? conclude_unusual(skb, (__u32)verdict.outcome)
               : tc_conclude(packet, verdict);
}
