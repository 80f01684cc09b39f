#include "loader/daemon/tap_filter.h"

#include "base/nat64.h"
#include "bpf/hash.h"

static struct tap_config config_for(const struct core *core, const struct signalling *entry)
{
    const struct source_type *type = &source_types[entry->source];
    struct tap_config config = {.udp_port = type->udp_port,
                                .tcp_port = entry->port ? entry->port : type->tcp_port,
                                .is_one_way = type->is_one_way,
                                .takes_all_tcp = type->recognise && !entry->port,
                                .takes_all_sctp = type->sctp_port != 0,
                                .has_peers = entry->peers.count != 0,
                                .is_mirror = entry->is_mirror,
                                .is_udp_socket = !entry->interface};

    if (entry->source != SOURCE_SIP)
        return config;

    struct range span = policy_sip_port_span(core_policy(core));

    config.first_sip_port = (uint16_t)span.first;
    config.last_sip_port = (uint16_t)span.last;
    config.takes_forwarded = core->role->has_sessions;
    return config;
}

static void copy_prefixes(prefix_list *copy, const prefix_list *prefixes)
{
    vec_each (prefix, prefixes)
        vec_push(copy, *prefix);
}

/* As packets have them. */
static void list_pcscfs(const struct core *core, prefix_list *all)
{
    const struct policy *policy = core_policy(core);

    copy_prefixes(all, &policy->ims.pcscf.prefixes);
    vec_each (host, &policy->ims.pcscf.hosts)
        names_addresses(&core->names, *host, all);
    nat64_add_translated(&policy->nat64, all);
}

struct tap_filter *tap_filter_new(const struct core *core, const struct signalling *entry)
{
    struct tap_filter *filter = memory_zeroed(1, sizeof(*filter));

    filter->config = config_for(core, entry);
    filter->is_classic = policy_only_taps(core_policy(core));
    copy_prefixes(&filter->lists[TAP_PEERS], &entry->peers);
    if (entry->source == SOURCE_SIP)
        list_pcscfs(core, &filter->lists[TAP_PCSCFS]);
    else
        copy_prefixes(&filter->lists[TAP_POOLS], &core->pools);
    filter->fingerprint = text_fingerprint(&filter->config, sizeof(filter->config));
    for (size_t i = 0; i < TAP_LIST_COUNT; i++) {
        uint64_t sum = 0; /* so that the order does not count */

        vec_each (prefix, &filter->lists[i])
            sum += text_fingerprint(prefix, sizeof(*prefix));
        filter->fingerprint = hash_mix(filter->fingerprint, sum);
    }
    return filter;
}

void tap_filter_free(struct tap_filter *filter)
{
    for (size_t i = 0; i < TAP_LIST_COUNT; i++)
        vec_free(&filter->lists[i]);
    free(filter);
}

int tap_filter_load(struct tap_filter *filter, struct error *error)
{
    if (filter->is_classic)
        return 0;
    if (!filter->is_tried)
        filter->program = tap_program_load(&filter->config, filter->lists, &filter->error);
    filter->is_tried = true;
    if (filter->program >= 0)
        return 0;
    *error = filter->error;
    return filter->program;
}

void tap_filter_unload(struct tap_filter *filter)
{
    if (filter->is_tried)
        descriptor_release(&filter->program);
    filter->is_tried = false;
}
