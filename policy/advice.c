#include "policy/advice.h"

#include <fnmatch.h>
#include <string.h>

#include "bpf/wire.h"
#include "policy/describe.h"
#include "policy/fields.h"
#include "policy/lists.h"

static bool has_interface_with(const struct policy *policy, uint32_t dnn)
{
    if (policy_is_upf(policy)) /* a session may name any */
        return true;
    vec_each (interface, &policy->interfaces)
        if (interface->dnn == dnn)
            return true;
    return policy->interfaces.count == 0 || policy->modems.kind == MODEM_MANAGER;
}

static bool sees_marks(const struct policy *policy)
{
    vec_each (interface, &policy->interfaces)
        if (interface->job == JOB_EGRESS || interface->hook == CHOOSE_TC)
            return true;
    return policy->interfaces.count == 0;
}

static bool is_anywhere(const prefix_list *prefixes)
{
    vec_each (prefix, prefixes)
        if (!prefix->length)
            return true;
    return prefixes->count == 0;
}

static bool is_every(const range_list *ranges, uint32_t last)
{
    vec_each (range, ranges)
        if (range->first <= 1 && range->last == last)
            return true;
    return ranges->count == 0;
}

static bool matches_everything(const struct flow *flow)
{
    return is_anywhere(&flow->remote) && (flow->remote.count || !flow->hosts.count) &&
           is_anywhere(&flow->local) && is_every(&flow->protocols, UINT8_MAX) &&
           is_every(&flow->ports, UINT16_MAX) && is_every(&flow->local_ports, UINT16_MAX) &&
           !flow->marks.count && !flow->arrivals.count && !flow->dnn;
}

static bool is_only_for(const struct flow *flow, bool ipv6)
{
    vec_each (remote, &flow->remote)
        if (remote->ipv6 != ipv6)
            return false;
    return flow->remote.count && !flow->hosts.count;
}

/* What keeps the flow, or a part of it, from ever matching; or NULL. */
static const char *obstacle_of(const struct policy *policy, const struct flow *flow)
{
    static const struct prefix mapped = {{[10] = 0xff, 0xff}, 96, true};
    bool has_icmp = range_list_has(&flow->protocols, PROTO_ICMP);
    bool has_icmpv6 = range_list_has(&flow->protocols, PROTO_ICMPV6);

    if (has_icmp && !has_icmpv6 && is_only_for(flow, true))
        return "\"icmp\" is IPv4's (did you mean \"icmpv6\"?)";
    if (has_icmpv6 && !has_icmp && is_only_for(flow, false))
        return "\"icmpv6\" is IPv6's, so it matches only behind a NAT64 (did you mean \"icmp\"?)";
    vec_each (range, &flow->protocols)
        if (range->first == range->last && is_extension(range->first) && is_only_for(flow, true))
            return "in IPv6 this protocol is an extension header (name the protocol after it)";
    vec_each (remote, &flow->remote)
        if (prefix_contains(&mapped, remote))
            return "no packet carries a ::ffff: address (write the IPv4 address alone)";
    return flow->marks.count && !sees_marks(policy)
               ? "XDP sees no mark (add \"hook: tc\" to the interface)"
               : NULL;
}

static void advise_on_flow(const struct policy *policy, const struct service *service,
                           const struct flow *flow, text_list *warnings)
{
    const char *obstacle = obstacle_of(policy, flow);

    if (matches_everything(flow))
        text_list_add(warnings, "%s:%u: this flow of \"%s\" matches all traffic",
                      POLICY_PLACE(policy, flow->line), service->name);
    if (flow->dnn && !has_interface_with(policy, flow->dnn))
        text_list_add(warnings, "%s:%u: no interface has the DNN \"%s\"",
                      POLICY_PLACE(policy, flow->line), policy->dnns.at[flow->dnn - 1]);
    if (obstacle)
        text_list_add(warnings, "%s:%u: %s", POLICY_PLACE(policy, flow->line), obstacle);
}

/* They have a limit of their own, so that no other warning can hide a flow that opens the gate. */
static void advise_on_flows(const struct policy *policy, text_list *warnings)
{
    CLEANUP(text_list_free) text_list found = {0};

    vec_each (service, &policy->services)
        vec_each (flow, &service->flows)
            if (found.count <= POLICY_MAX_WARNINGS)
                advise_on_flow(policy, service, flow, &found);
    for (size_t i = 0; i < found.count && i < POLICY_MAX_WARNINGS; i++)
        text_list_add(warnings, "%s", found.at[i]);
    if (found.count > POLICY_MAX_WARNINGS)
        text_list_add(
            warnings,
            "%s: more warnings about flows are past the limit of %d (mend those above first)",
            policy->path, POLICY_MAX_WARNINGS);
}

static bool has_traffic(const struct policy *policy, const char *name)
{
    vec_each (service, &policy->services)
        if (service_covers(name, service->name) &&
            (service->flows.count || service_in_ims(policy, service->name)))
            return true;
    return false;
}

static bool is_only_ours(const struct policy *policy, const char *name)
{
    for (enum list_number kind = LIST_HOME; kind <= LIST_VISITED; kind++) {
        struct list_choice list = {.kind = kind};
        const struct ruling *usim = ruling_find(policy, SPEAKER_USIM, list, name);
        const struct ruling *mo = ruling_find(policy, SPEAKER_MO, list, name);

        if (list_exempts(policy, list, name) && !(usim && usim->exempt) && !(mo && mo->exempt))
            return true;
    }
    return false;
}

static void advise_on_services(const struct policy *policy, text_list *warnings)
{
    CLEANUP(text_list_free) text_list only_ours = {0};

    vec_each (service, &policy->services) {
        bool is_exempt = any_list_exempts(policy, service->name);

        if (!is_exempt && !service_is_builtin(service->name))
            text_list_add(warnings, "%s:%u: \"%s\" is on no list under \"exempt\"",
                          POLICY_PLACE(policy, service->line), service->name);
        if (is_exempt && !has_traffic(policy, service->name))
            text_list_add(
                warnings,
                "%s: \"%s\" is exempt, but matches nothing (give it flows under \"services\"%s)",
                policy->path, service->name,
                service_uses_sip(service->name) ? ", or name a P-CSCF" : "");
        if (is_only_ours(policy, service->name))
            text_list_add(&only_ours, "%s", service->name);
    }

    AUTO_FREE char *names = text_list_join(&only_ours, ", ");

    if (only_ours.count && policy->modems.kind == MODEM_AT && policy_tells_modem(policy))
        text_list_add(
            warnings,
            "%s: only this policy exempts %s. Once the modem has told it, the network applies "
            "its own list and may block them (\"report: false\" under \"modem\" keeps it from "
            "being told)",
            policy->path, names);
}

/* Where none can be learned either, advise_on_services() has said so. */
static void advise_on_pcscf(const struct policy *policy, text_list *warnings)
{
    if (!policy_is_upf(policy) || policy_has_pcscf(policy) || !policy_may_hear_servers(policy))
        return;
    vec_each (service, &policy->services) {
        if (!service_uses_sip(service->name) || service->flows.count ||
            !any_list_exempts(policy, service->name))
            continue;
        text_list_add(warnings,
                      "%s: \"%s\" is exempt, but no P-CSCF is known, so IMS is dropped until the "
                      "network names one to a new session (name it under \"ims: pcscf\")",
                      policy->path, service->name);
        return;
    }
}

static void advise_on_globs(const struct policy *policy, text_list *warnings)
{
    vec_each (later, &policy->interfaces)
        for (const struct interface *first = policy->interfaces.at; first < later; first++)
            if (strpbrk(later->name, "*?[") && fnmatch(first->name, later->name, 0) == 0)
                text_list_add(warnings,
                              "%s:%u: \"%s\" is hidden by \"%s\", since the first glob that fits "
                              "wins (move it up)",
                              POLICY_PLACE(policy, later->line), later->name, first->name);
}

static bool is_safe_for_emergency(const struct policy *policy)
{
    vec_each (interface, &policy->interfaces)
        if (interface->session == SESSION_EMERGENCY ||
            (interface->dnn && interface->dnn == policy_ims_dnn(policy)))
            return true;
    return policy_is_upf(policy) || !policy_has_pcscf(policy) || policy->ims.emergency_media.line;
}

static bool may_learn_network(const struct policy *policy)
{
    vec_each (entry, &policy->signalling)
        if (entry->source != SOURCE_SIP)
            return true;
    return policy->modems.kind != MODEM_NONE;
}

void policy_advise(const struct policy *policy, text_list *warnings)
{
    bool has_modem =
        policy_is_upf(policy) ? policy_may_hear_servers(policy) : policy_learns(policy);

    vec_each (warning, &policy->warnings)
        text_list_add(warnings, "%s", *warning);
    if (!policy->home.count && (policy->exempt.has_visited || policy->automatic.when_roaming) &&
        !has_modem)
        text_list_add(warnings, "%s: with no \"home\" networks, every network counts as visited",
                      policy->path);
    if ((policy->automatic.when_roaming || policy->exempt.networks.count) &&
        !may_learn_network(policy))
        text_list_add(warnings,
                      "%s: no modem or signalling names the network, so something must call "
                      "\"dataoff serving\" at each border",
                      policy->path);
    if ((policy_has_hosts(policy) || policy->dns.allow_all) &&
        !policy->dns.servers.prefixes.count && !has_modem)
        text_list_add(warnings,
                      "%s: no name can be looked up (list a resolver under \"dns: servers\")",
                      policy->path);
    vec_each (entry, &policy->signalling) {
        bool is_local = entry->interface ? text_same(entry->interface, "lo")
                                         : prefix_is_loopback(&entry->address);

        if (!entry->peers.count && !is_local && !source_syntax[entry->source].needs_no_peers)
            text_list_add(
                warnings,
                "%s:%u: anyone who can send %s here can set the status (name them under \"peers\")",
                POLICY_PLACE(policy, entry->line), source_names[entry->source]);
        if (!WITH_SBI && entry->source == SOURCE_SBI)
            text_list_add(warnings,
                          "%s:%u: this dataoff was built without nghttp2, so it reads no SBI "
                          "headers and may miss reports (build it with SBI=1)",
                          POLICY_PLACE(policy, entry->line));
    }
    if (!is_safe_for_emergency(policy))
        text_list_add(
            warnings,
            "%s: an emergency call gets no media while the daemon is down or SIP is encrypted "
            "(give the interface of IMS \"dnn: ims\", or add \"emergency_media\" under \"ims\")",
            policy->path);
    if (!policy_is_upf(policy) &&
        policy->ims.max_dialogs > GATEWAY_LASTING_DIALOGS - EMERGENCY_DIALOGS)
        text_list_add(
            warnings,
            "%s: only %d dialogs outlive the daemon, so a restart may cut other calls off "
            "(keep \"max_dialogs\" at %d or less)",
            policy->path, GATEWAY_LASTING_DIALOGS, GATEWAY_LASTING_DIALOGS - EMERGENCY_DIALOGS);
    advise_on_globs(policy, warnings);
    advise_on_services(policy, warnings);
    advise_on_pcscf(policy, warnings);
    advise_on_flows(policy, warnings);
}
