#include <stdio.h>

#include "loader/cli/commands.h"
#include "loader/report/lists.h"
#include "policy/advice.h"
#include "policy/compile/compile.h"
#include "policy/describe.h"
#include "policy/read.h"

#define MOST_FLOWS_SHOWN 8

static json_t *decision_to_json(const struct policy *policy, struct list_choice list,
                                const char *service)
{
    struct decision decision = list_decide(policy, list, service);
    AUTO_FREE char *origin = describe_origin(policy, decision);

    return json_pack("{sb ss so}", "exempt", decision.exempt, "source", decision_source(decision),
                     "origin", json_text(origin));
}

static json_t *service_to_json(const struct policy *policy, struct list_choice here,
                               const struct service *service)
{
    CLEANUP(text_list_free) text_list matches = {0};
    const char *in_ims = service_in_ims(policy, service->name);

    if (in_ims)
        text_list_add(&matches, "%s", in_ims);
    for (size_t i = 0; i < service->flows.count && i < MOST_FLOWS_SHOWN; i++) {
        AUTO_FREE char *text = describe_flow(policy, &service->flows.at[i]);

        uint32_t line = service->flows.at[i].line;

        if (LINE_FILE(line))
            text_list_add(&matches, "%s (%s:%u)", text, POLICY_PLACE(policy, line));
        else
            text_list_add(&matches, "%s (line %u)", text, line);
    }
    if (service->flows.count > MOST_FLOWS_SHOWN)
        text_list_add(&matches, "%zu more flows", service->flows.count - MOST_FLOWS_SHOWN);
    return json_pack(
        "{ss so* so so so* so}", "name", service->name, "network",
        here.partner ? decision_to_json(policy, here, service->name) : NULL, "home",
        decision_to_json(policy, (struct list_choice){.kind = LIST_HOME}, service->name), "visited",
        decision_to_json(policy, (struct list_choice){.kind = LIST_VISITED}, service->name), "snpn",
        here.kind >= LIST_OTHER_SNPN ? decision_to_json(policy, here, service->name) : NULL,
        "matches", json_texts(&matches));
}

static json_t *prefixes_to_json(const prefix_list *prefixes)
{
    json_t *all = json_array();

    vec_each (prefix, prefixes)
        json_array_append_new(all, json_string(prefix_format(prefix).text));
    return all;
}

static json_t *ranges_to_json(const range_list *ranges)
{
    json_t *all = json_array();

    vec_each (range, ranges)
        json_array_append_new(all,
                              json_pack("[II]", (json_int_t)range->first, (json_int_t)range->last));
    return all;
}

static json_t *flow_to_json(const struct policy *policy, const struct service *service,
                            const struct flow *flow)
{
    return json_pack("{ss so so so so so so so so ss?}", "service", service->name, "in",
                     json_texts(&flow->arrivals), "remote", prefixes_to_json(&flow->remote),
                     "hosts", json_texts(&flow->hosts), "protocols",
                     ranges_to_json(&flow->protocols), "ports", ranges_to_json(&flow->ports),
                     "local", prefixes_to_json(&flow->local), "local_ports",
                     ranges_to_json(&flow->local_ports), "marks", ranges_to_json(&flow->marks),
                     "dnn", flow->dnn ? policy->dnns.at[flow->dnn - 1] : NULL);
}

static void add_flows(json_t *result, const struct policy *policy)
{
    json_t *flows = json_array();
    json_t *pools = json_array();

    vec_each (service, &policy->services)
        vec_each (flow, &service->flows)
            json_array_append_new(flows, flow_to_json(policy, service, flow));
    vec_each (pool, &policy->upf.pools)
        json_array_append_new(pools, json_string(prefix_format(&pool->prefix).text));
    json_object_update_new(
        result, json_pack("{so so so}", "flows", flows, "pools", pools, "emergency_media",
                          prefixes_to_json(&policy->ims.emergency_media.prefixes)));
}

static void print_service(const json_t *service)
{
    static const char *const places[][2] = {
        {"home", "at home"}, {"visited", "visiting"}, {"network", "here"}, {"snpn", "this SNPN"}};
    AUTO_FREE char *matches = json_join(json_object_get(service, "matches"), "\n             ");

    printf("\n%s\n", json_member(service, "name"));
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const json_t *decision = json_object_get(service, places[i][0]);

        if (decision)
            printf("  %-10s %-11s (%s)\n", places[i][1],
                   json_is_true(json_object_get(decision, "exempt")) ? "exempt" : "not exempt",
                   json_member(decision, "origin"));
    }
    printf("  %-10s %s\n", "matches", *matches ? matches : "nothing");
}

static void print_result(const json_t *result)
{
    AUTO_FREE char *homes = json_join(json_object_get(result, "home"), ", ");

    printf("The policy is valid. Its tables take %lld KiB.\n",
           (json_count(result, "table_bytes") + 1023) / 1024);
    printf("Fingerprint: %s\n", json_member(result, "fingerprint"));
    if (json_is_true(json_object_get(result, "only_taps")))
        puts("It has no interfaces, so this node only taps signalling for its cluster.");
    printf("Home networks: %s\n", *homes ? homes : "none");
    printf("NAT64 prefix: %s\n",
           json_string_value(json_array_get(json_object_get(result, "nat64"), 0)));
    json_print_exempt(result);
    json_each (service, result, "services")
        print_service(service);
}

int command_check(const struct options *options, struct error *error)
{
    CLEANUP(policy_free) struct policy policy = {0};
    CLEANUP(tables_free) struct tables tables = {0};
    CLEANUP(text_list_free) text_list warnings = {0};
    json_auto_t *result = json_object();
    json_auto_t *homes = json_array();
    json_auto_t *services = json_array();
    struct network serving;

    if (options->value[OPTION_FLOWS] && !options->value[OPTION_JSON])
        return fail(error, EINVAL, "--flows goes with --json");
    TRY(serving_parse(options->value[OPTION_SERVING], &serving, error));
    TRY(policy_read(options->value[OPTION_CONFIG], &policy, error));
    TRY(policy_compile(&policy, NULL, &tables, error));
    policy_advise(&policy, &warnings);
    text_list_warn(&warnings);

    struct list_choice list = list_choose(&policy, &serving);

    vec_each (home, &policy.home)
        json_array_append_new(homes, json_string(home->text));
    vec_each (service, &policy.services)
        json_array_append_new(services, service_to_json(&policy, list, service));
    json_add_list(result, &policy, list);
    json_object_update_new(result, json_pack("{sO sO sI so}", "home", homes, "services", services,
                                             "table_bytes", (json_int_t)tables.roots.size,
                                             "warnings", json_texts(&warnings)));
    json_add_fingerprint(result, &policy);
    json_object_set_new(result, "nat64", prefixes_to_json(&policy.nat64));
    if (policy_is_upf(&policy))
        json_object_set_new(result, "only_taps", json_boolean(policy_only_taps(&policy)));
    if (options->value[OPTION_FLOWS])
        add_flows(result, &policy);
    if (options->value[OPTION_JSON])
        json_print(result);
    else
        print_result(result);
    return 0;
}
