#include "loader/signalling/listener.h"

#include "loader/proto/fragments.h"
#include "loader/proto/sctp.h"
#include "loader/tables/addresses.h"

void listener_init(struct listener *listener)
{
    listener->fragments = fragments_new();
    listener->sctp = sctp_new();
    tcp_table_init(&listener->tcp);
}

void listener_free(struct listener *listener)
{
    cache_free(&listener->fragments);
    cache_free(&listener->sctp);

    cache_free(&listener->tcp.connections);
}

static bool has_inner_prefix(const prefix_list *prefixes, const struct prefix *address)
{
    vec_each (prefix, prefixes)
        if (prefix->length > 64 && prefix_contains(prefix, address))
            return true;
    return false;
}

static bool is_networks(const struct listener *listener, const struct prefix *address)
{
    const struct policy *policy = listener->ims->context.rulesets->current.policy;

    return !has_inner_prefix(listener->devices, address) &&
           (parties_role(listener->parties, address) > PARTY_DEVICE ||
            (policy && (has_inner_prefix(&policy->ims.pcscf.prefixes, address) ||
                        has_inner_prefix(&policy->dns.servers.prefixes, address) ||
                        has_inner_prefix(&policy->ims.emergency_media.prefixes, address))));
}

bool listener_is_device(const struct listener *listener, const struct prefix *address)
{
    if (listener->devices && prefix_list_contains(listener->devices, address))
        return !address->ipv6 || !listener->parties || listener->has_subscribers ||
               !is_networks(listener, address);
    return listener->routed && listener->routed->routes.count &&
           addresses_holder(listener->routed, address);
}

void listener_find_direction(const struct listener *listener, struct datagram *datagram)
{
    if (datagram->direction || !listener->devices)
        return;
    if (listener_is_device(listener, &datagram->from.address))
        datagram->direction = DIRECTION_UPLINK;
    else if (listener_is_device(listener, &datagram->to.address))
        datagram->direction = DIRECTION_DOWNLINK;
}

void listener_take_dns(struct listener *listener, const struct datagram *datagram,
                       struct reader message)
{
    CLEANUP(discovery_free) struct discovery discovery = {0};
    struct dns_message answer;

    if (names_overhear(listener->names, listener->ungated_link, datagram, message, &answer) &&
        listener->learns_nat64 && discovery_read_answer(&answer, &discovery))
        listener->on_discovery(&discovery, listener->context);
}

void listener_take_icmpv6(struct listener *listener, const struct datagram *datagram)
{
    CLEANUP(discovery_free) struct discovery discovery = {0};

    if (listener->learns_nat64 && datagram->direction != DIRECTION_UPLINK &&
        discovery_read_advertisement(datagram, &discovery))
        listener->on_discovery(&discovery, listener->context);
}
