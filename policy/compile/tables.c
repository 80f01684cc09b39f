#include "policy/compile/tables.h"

void tables_free(struct tables *tables)
{
    memory_release(&tables->bytes);
    numbering_free(&tables->numbering);
    vec_each (host, &tables->hosts)
        free(host->pattern);
    vec_free(&tables->hosts);
}

struct gate_config tables_config(const struct tables *tables, const struct interface *interface)
{
    struct pools_place pools = tables->pools;

    pools.directions = interface->directions;
    pools.tunnelled = interface->side == SIDE_N3;
    pools.has_next = interface->next && interface->job == JOB_INGRESS;
    pools.seen = pools.head + (uint32_t)offsetof(struct pools_head, seen) + 4U * interface->number;

    uint32_t column = interface->session == SESSION_NOT_IP ? tables->not_ip_column
                                                           : interface->dnn * tables->lists;
    struct index_place index = tables->index;
    bool meets_ims = tables->ims_dnn && (pools.directions || (interface->dnn == tables->ims_dnn &&
                                                              interface->session == SESSION_IP));

    index.cells += column * index.plane;
    return (struct gate_config){
        .learned = tables->learned,
        .pools = pools,
        .index = index,
        .nat64 = tables->nat64,
        .policy = tables->roots,
        .names = tables->names,

        .column = column,
        .word = (uint32_t)(interface->word * sizeof(uint32_t)),
        .ims_column = (pools.directions ? tables->ims_dnn * tables->lists : 0) + LIST_HOME,
        .ims_columns = meets_ims ? tables->lists - LIST_HOME : 0,
        .has_pinholes = tables->has_pinholes,
        .overhears = tables->overhears,
        .has_named_servers = tables->has_named_servers,
        .checks_sources = tables->checks_sources,
        .first_sip_port = tables->first_sip_port,
        .sip_ports = tables->sip_ports,
        .has_first_port = tables->has_first_port,
        .mark_mask = tables->mark_mask,
        .session = (uint8_t)interface->session,
        .list_shift = interface->session >= SESSION_EMERGENCY ? 32 : 0,
        .at_ingress = interface->job == JOB_INGRESS,
    };
}
