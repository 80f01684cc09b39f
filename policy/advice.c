#include "policy/advice.h"

#include "bpf/wire.h"
#include "policy/fields.h"
#include "policy/lists.h"

#define MOST_WARNINGS 50

static bool has_interface_with(const struct policy *policy, uint32_t dnn)
{
    vec_each (interface, &policy->interfaces)
        if (interface->dnn == dnn)
            return true;
    return policy->interfaces.count == 0;
}

static bool matches_everything(const struct flow *flow)
{
    return !flow->remote.count && !flow->local.count && !flow->protocols.count &&
           !flow->ports.count && !flow->local_ports.count && !flow->marks.count && !flow->dnn;
}

static bool wants_icmpv6(const struct flow *flow)
{
    vec_each (remote, &flow->remote)
        if (!remote->ipv6)
            return false;
    return flow->remote.count && range_list_has(&flow->protocols, PROTO_ICMP) &&
           !range_list_has(&flow->protocols, PROTO_ICMPV6);
}

static void advise_on_flow(const struct policy *policy, const struct service *service,
                           const struct flow *flow, text_list *warnings)
{
    if (matches_everything(flow))
        text_list_add(warnings, "%s:%u: this flow of \"%s\" matches all traffic", policy->path,
                      flow->line, service->name);
    if (flow->dnn && !has_interface_with(policy, flow->dnn))
        text_list_add(warnings, "%s:%u: no interface has the DNN \"%s\"", policy->path, flow->line,
                      policy->dnns.at[flow->dnn - 1]);
    if (wants_icmpv6(flow))
        text_list_add(warnings, "%s:%u: \"icmp\" is IPv4's (did you mean \"icmpv6\"?)",
                      policy->path, flow->line);
}

void policy_advise(const struct policy *policy, text_list *warnings)
{
    if (!policy->home.count && policy->exempt.has_visited)
        text_list_add(warnings, "%s: with no \"home\" networks, every network counts as visited",
                      policy->path);
    vec_each (service, &policy->services) {
        if (!any_list_exempts(policy, service->name) && !service_is_builtin(service->name))
            text_list_add(warnings, "%s:%u: \"%s\" is on no list under \"exempt\"", policy->path,
                          service->line, service->name);
        vec_each (flow, &service->flows)
            if (warnings->count < MOST_WARNINGS)
                advise_on_flow(policy, service, flow, warnings);
    }
}
