#include "policy/policy.h"

#include <fnmatch.h>
#include <string.h>

#include "policy/emergency.h"

void flow_free(struct flow *flow)
{
    vec_free(&flow->remote);
    text_list_free(&flow->hosts);
    vec_free(&flow->local);
    vec_free(&flow->protocols);
    vec_free(&flow->ports);
    vec_free(&flow->local_ports);
    vec_free(&flow->marks);
    text_list_free(&flow->arrivals);
    vec_free(&flow->gate_marks);
    vec_free(&flow->lan_marks);
}

static void exempt_free(struct exempt *exempt)
{
    text_list_free(&exempt->home);
    text_list_free(&exempt->visited);
    text_list_free(&exempt->always);
    vec_each (snpn, &exempt->snpn)
        text_list_free(&snpn->names);
    vec_free(&exempt->snpn);
    vec_each (network, &exempt->networks)
        text_list_free(&network->names);
    vec_free(&exempt->networks);
}

static void servers_free(struct servers *servers)
{
    vec_free(&servers->prefixes);
    text_list_free(&servers->hosts);
}

void policy_free(struct policy *policy)
{
    vec_each (interface, &policy->interfaces) {
        free(interface->name);
        free(interface->feeds);
        free(interface->next);
        free(interface->back);
    }
    vec_free(&policy->upf.pools);
    cluster_settings_free(&policy->cluster);
    vec_each (service, &policy->services) {
        vec_each (flow, &service->flows)
            flow_free(flow);
        vec_free(&service->flows);
        free(service->name);
    }
    vec_free(&policy->interfaces);
    vec_free(&policy->services);
    vec_free(&policy->home);
    vec_each (ruling, &policy->rulings) {
        free(ruling->service);
        free(ruling->origin);
    }
    vec_free(&policy->rulings);
    servers_free(&policy->ims.pcscf);
    vec_free(&policy->ims.ports);
    servers_free(&policy->ims.xcap);
    servers_free(&policy->ims.emergency_media);
    text_list_free(&policy->ims.emergency_numbers);
    servers_free(&policy->dns.servers);
    vec_each (entry, &policy->signalling) {
        free(entry->interface);
        vec_free(&entry->peers);
    }
    vec_free(&policy->signalling);
    vec_each (settings, &policy->modems.settings)
        free(settings->device);
    vec_free(&policy->modems.settings);
    for (size_t i = 0; i < MODEM_LIMIT; i++)
        vec_free(&policy->modems.homes[i]);
    text_list_free(&policy->on_change);
    text_list_free(&policy->warnings);
    exempt_free(&policy->exempt);
    text_list_free(&policy->dnns);
    vec_free(&policy->nat64);
    text_list_free(&policy->included);
    vec_free(&policy->automatic.free_networks);
    vec_free(&policy->lan.prefixes);
    text_list_free(&policy->lan.interfaces);
    vec_free(&policy->mark_values);
    free(policy->path);
    *policy = (struct policy){0};
}

uint32_t policy_find_dnn(const struct policy *policy, const char *name)
{
    for (uint32_t i = 0; i < policy->dnns.count; i++)
        if (text_same(policy->dnns.at[i], name))
            return i + 1;
    return 0;
}

const struct service *policy_find_service(const struct policy *policy, const char *name)
{
    vec_each (service, &policy->services)
        if (text_same(service->name, name))
            return service;
    return NULL;
}

int policy_name_service(struct policy *policy, const char *name, struct error *error)
{
    if (policy_find_service(policy, name))
        return 0;
    if (policy->services.count == POLICY_MAX_SERVICES)
        return fail(error, EINVAL, "\"%s\" is past the limit of %d services", name,
                    POLICY_MAX_SERVICES);
    vec_push(&policy->services, (struct service){.name = text_copy(name)});
    if (service_is_builtin(name))
        text_lower(policy->services.at[policy->services.count - 1].name);
    return 0;
}

bool policy_learns(const struct policy *policy)
{
    return policy->modems.kind != MODEM_NONE || policy->signalling.count;
}

bool policy_may_hear_servers(const struct policy *policy)
{
    vec_each (entry, &policy->signalling)
        if (source_syntax[entry->source].has_pco)
            return true;
    return false;
}

bool policy_has_pcscf(const struct policy *policy)
{
    return policy->ims.pcscf.prefixes.count || policy->ims.pcscf.hosts.count;
}

bool policy_has_hosts(const struct policy *policy)
{
    return policy->flows_have_hosts || policy->ims.pcscf.hosts.count ||
           policy->ims.xcap.hosts.count || policy->ims.emergency_media.hosts.count;
}

const struct interface *policy_find_interface(const struct policy *policy, const char *name)
{
    vec_each (interface, &policy->interfaces)
        if (strcmp(interface->name, name) == 0)
            return interface;
    vec_each (interface, &policy->interfaces)
        if (fnmatch(interface->name, name, 0) == 0)
            return interface;
    return NULL;
}

const struct interface *policy_fed_interface(const struct policy *policy,
                                             const struct interface *lan)
{
    const struct interface *fed = policy_find_interface(policy, lan->feeds);

    return fed && fed->job == JOB_EGRESS ? fed : NULL;
}

int policy_interface_for_dnn(const struct policy *policy, const char *dnn,
                             struct interface *interface, struct error *error)
{
    struct suggestion suggestion = {.word = dnn};

    *interface = (struct interface){.dnn = dnn ? policy_find_dnn(policy, dnn) : 0};
    if (dnn && !interface->dnn) {
        vec_each (known, &policy->dnns)
            suggestion_offer(&suggestion, *known);
        return fail(error, EINVAL, "%s has no DNN \"%.80s\"%s", policy->path, dnn, suggestion.text);
    }
    if (!dnn && policy_is_upf(policy))
        interface->dnn = policy->upf.pools.at[0].dnn;
    if (interface->dnn && interface->dnn == policy_find_dnn(policy, EMERGENCY_DNN))
        interface->session = SESSION_EMERGENCY;
    vec_each (entry, &policy->interfaces) {
        if (entry->job != JOB_FEEDS && !entry->directions &&
            (!dnn || entry->dnn == interface->dnn)) {
            *interface = *entry;
            break;
        }
    }
    return 0;
}

bool policy_may_warn(struct policy *policy)
{
    if (policy->leaf_warnings++ == POLICY_MAX_WARNINGS)
        text_list_add(
            &policy->warnings,
            "more warnings about the MOs' leaves are past the limit of %d (mend those above first)",
            POLICY_MAX_WARNINGS);
    return policy->leaf_warnings <= POLICY_MAX_WARNINGS;
}

struct range policy_sip_port_span(const struct policy *policy)
{
    struct range span = {UINT16_MAX, 0};

    vec_each (range, &policy->ims.ports) {
        if (range->first < span.first)
            span.first = range->first;
        if (range->last > span.last)
            span.last = range->last;
    }
    return span;
}

bool policy_overhears_dns(const struct policy *policy)
{
    return policy->dns.servers.prefixes.count &&
           (!policy_is_upf(policy) || policy_has_hosts(policy));
}

bool policy_learns_on_other_links(const struct policy *policy)
{
    return policy->dns.servers.prefixes.count && !policy_is_upf(policy) &&
           policy_has_hosts(policy) && !policy->dns.only_gated_links;
}

bool policy_overhears(const struct policy *policy)
{
    return policy_has_pcscf(policy) || policy_overhears_dns(policy);
}

bool policy_needs_listener(const struct policy *policy, const struct interface *entry)
{
    return (policy_overhears(policy) || policy->upf.watches_uplink) && entry->job != JOB_FEEDS &&
           !policy->upf.gates_uplink;
}

bool interface_teaches_nat64(const struct interface *entry)
{
    return entry->job == JOB_EGRESS && !entry->directions &&
           (entry->session == SESSION_IP || entry->session == SESSION_EMERGENCY);
}

uint32_t policy_ims_dnn(const struct policy *policy)
{
    return policy_has_pcscf(policy) ? policy_find_dnn(policy, IMS_DNN) : 0;
}

bool policy_tells_modem(const struct policy *policy)
{
    vec_each (settings, &policy->modems.settings)
        if (settings->report)
            return true;
    return false;
}
