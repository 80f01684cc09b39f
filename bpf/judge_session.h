/* The full path for one subscriber's packet, on a UPF. */
#pragma once

#include "bpf/subscriber.h"
#include "bpf/tunnel.h"

/* The first fragment of a DNS answer. Until its name has passed, the later ones are dropped. */
#define OUTCOME_ANSWER_IN_PIECES (VIA_FRAGMENT + CODE_ASKS_NAME)

INLINE __u32 subscriber_address_at(bool ipv6, bool downlink)
{
    if (ipv6)
        return downlink ? IPV6_DESTINATION : IPV6_SOURCE;
    return downlink ? IPV4_DESTINATION : IPV4_SOURCE;
}

/* Each step of the full path is verified once. Linux 6.1 would otherwise follow each from every way
 * into it. */
VERIFIED_ONCE __u64 subscriber_of(hook_context *context, const struct carried *carried,
                                  __u32 downlink)
{
    struct packet *packet = (struct packet *)context;
    _Alignas(8) __u8 address[8] = {0};

    if (!carried)
        return NO_SUBSCRIBER;

    __u32 at = carried->span.start + subscriber_address_at(carried->ipv6, downlink);

    if (carried->ipv6)
        return at + 8 <= carried->span.end && packet_read(packet, at, address, 8)
                   ? find_subscriber(packet, address, true)
                   : NO_SUBSCRIBER;
    return at + 4 <= carried->span.end && packet_read(packet, at, address, 4)
               ? find_subscriber(packet, address, false)
               : NO_SUBSCRIBER;
}

VERIFIED_ONCE __u32 classify_carried(hook_context *context, const struct carried *carried,
                                     __u32 column, __u32 downlink, struct span *query)
{
    if (!carried || !query)
        return CODE_NOT_EXEMPT;

    struct headers headers = headers_of(carried);

    headers.downlink = downlink & 1;
    return classify_ip((struct packet *)context, &headers, column, query,
                       headers.downlink ? OUTCOME_ANSWER_IN_PIECES : CODE_NOT_EXEMPT);
}

VERIFIED_ONCE __u32 remember_answer(hook_context *context, const struct carried *carried,
                                    __u32 outcome)
{
    if (!carried)
        return outcome;

    struct headers headers = headers_of(carried);

    headers.downlink = true;
    if (read_headers((struct packet *)context, &headers))
        fragment_remember((struct packet *)context, &headers, OUTCOME_CODE(outcome));
    return outcome;
}

/* `column` is that of the subscriber's session. */
INLINE __u32 judge_carried(struct packet *packet, const struct carried *carried, __u64 column,
                           bool downlink)
{
    hook_context *context = (hook_context *)packet;
    struct span query = {0};
    __u32 outcome = classify_carried(context, carried, (__u32)column, downlink, &query);

    if (outcome == CODE_ASKS_NAME)
        return classify_query(packet, &query, (__u32)column, downlink);
    if (outcome == OUTCOME_ANSWER_IN_PIECES)
        return remember_answer(context, carried,
                               classify_query(packet, &query, (__u32)column, downlink));
    return outcome;
}
