#include "policy/match.h"

#include "base/nat64.h"
#include "bpf/wire.h"
#include "policy/fields.h"
#include "policy/host.h"

static bool has_remote_and_protocol(const struct policy *policy, const struct flow *flow,
                                    const struct probe *probe)
{
    struct prefix inner = nat64_untranslated(&policy->nat64, &probe->remote);
    bool has_protocol = range_list_has(&flow->protocols, probe->protocol);
    bool is_ping = probe->protocol == PROTO_ICMPV6 && range_list_has(&flow->protocols, PROTO_ICMP);
    bool is_anywhere = !flow->remote.count && !flow->hosts.count;

    vec_each (pattern, &flow->hosts)
        if (has_protocol && probe->host && host_matches(*pattern, probe->host))
            return true;
    if (inner.ipv6 != probe->remote.ipv6 && (has_protocol || is_ping) &&
        (is_anywhere || prefix_list_contains(&flow->remote, &inner)))
        return true;
    return has_protocol && (is_anywhere || prefix_list_contains(&flow->remote, &probe->remote));
}

const struct flow *match_service(const struct policy *policy, const struct service *service,
                                 const struct probe *probe)
{
    vec_each (flow, &service->flows)
        if (has_remote_and_protocol(policy, flow, probe) &&
            (protocol_has_ports(probe->protocol) ||
             !(flow->ports.count + flow->local_ports.count)) &&
            range_list_has(&flow->ports, probe->port) &&
            range_list_has(&flow->local_ports, probe->local_port) &&
            (!flow->local.count || prefix_list_contains(&flow->local, &probe->local)) &&
            range_list_has(&flow->marks, probe->mark & policy->mark_mask) &&
            (!flow->arrivals.count ||
             (probe->arrival && text_list_has(&flow->arrivals, probe->arrival))) &&
            (!flow->dnn || flow->dnn == probe->dnn))
            return flow;
    return NULL;
}
