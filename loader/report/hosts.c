#include "loader/report/hosts.h"

#include <inttypes.h>

void hosts_add_to_json(json_t *status, const struct core *core)
{
    json_t *hosts = json_object();
    json_t *aliases = json_object();

    vec_each (compiled, &core->rulesets.current.tables->hosts) {
        const struct named_host *host = names_find(&core->names, compiled->pattern);
        json_t *addresses = json_array();
        json_t *names = json_array();

        cache_each (struct host_address, address, &host->addresses)
            json_array_append_new(addresses,
                                  json_string(prefix_format(&address->key.address).text));
        cache_each (struct host_alias, alias, &host->aliases)
            json_array_append_new(names, json_string(alias->record.pattern));
        json_object_set_new(hosts, host->pattern, addresses);
        json_object_set_new(aliases, host->pattern, names);
    }
    json_object_set_new(status, "hosts", hosts);
    json_object_set_new(status, "aliases", aliases);
}

void hosts_warn(const struct core *core, struct expiry *expiry, text_list *warnings)
{
    const struct names *names = &core->names;
    const struct named_host *crowded = cache_find(&names->hosts, &names->context.crowded_host);

    if (count_is_recent(expiry, &names->context.crowded_out) && crowded)
        text_list_add(warnings,
                      "the table of %s is full: it had more than the limit of %u addresses or %u "
                      "aliases, so the oldest were forgotten (%" PRIu64
                      " so far; give its flow a \"remote\")",
                      crowded->pattern, crowded->capacity, crowded->capacity / ADDRESSES_FOR_ALIAS,
                      names->context.crowded_out);
    if (count_is_recent(expiry, &names->context.unplaced))
        text_list_add(warnings,
                      "%" PRIu64 " addresses of host names stay shut, because names with more than "
                      "the limit of %d different flows share them",
                      names->context.unplaced, LEARNED_PROBES);
    if (core->role->has_sessions && !names->has_seen_query &&
        count_is_recent(expiry, &names->unasked))
        text_list_add(
            warnings,
            "subscribers got %" PRIu64 " answers for host names, but no question is seen, so "
            "none is believed (gate a side that the uplink passes: \"tun\", or \"n3\" beside XDP)",
            names->unasked);
}
