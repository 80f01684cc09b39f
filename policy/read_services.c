#include "bpf/wire.h"
#include "policy/fields.h"
#include "policy/sections.h"

enum {
    REMOTE,
    HOST,
    PROTO,
    PORTS,
    LOCAL,
    LOCAL_PORTS,
    MARK,
    DNN,
    IN,
    KEY_COUNT
};

static const char *const keys[] = {"remote",      "host", "proto", "ports", "local",
                                   "local_ports", "mark", "dnn",   "in",    NULL};

static int read_mark(struct reading *reading, const struct item *item, struct flow *flow)
{
    const struct document *document = &reading->document;
    uint32_t *policy_mask = &reading->policy->mark_mask;
    uint32_t value;
    uint32_t mask;

    TRY(document_expect(document, item, "mark", ITEM_TEXT));
    TRY_AT(document, item, mark_parse(item->text, &value, &mask, document->error));
    if (*policy_mask && *policy_mask != mask)
        return document_fail(document, item,
                             "mark \"%s\" has another mask than the marks before it (give all of "
                             "them /0x%x)",
                             item->text, *policy_mask);
    *policy_mask = mask;
    vec_push(&flow->marks, (struct range){value, value});
    vec_each (known, &reading->policy->mark_values)
        if (*known == value)
            return 0;
    if (reading->policy->mark_values.count <= POLICY_TRIED_MARKS)
        vec_push(&reading->policy->mark_values, value);
    return 0;
}

static int read_mapping(struct reading *reading, const struct item *item, struct flow *flow)
{
    const struct document *document = &reading->document;
    const struct item *values[KEY_COUNT] = {0};

    TRY(document_expect(document, item, "a flow", ITEM_MAPPING));
    TRY(document_fields(document, item, "a flow", keys, values));
    for (int key = 0; key < KEY_COUNT; key++)
        if (values[key] && !item_first(values[key]))
            return document_fail(document, values[key] - 1,
                                 "\"%s\" is empty (give it a value, or leave it out to match "
                                 "anything)",
                                 keys[key]);
    item_each (element, values[HOST])
        TRY(read_host(reading, element, &flow->hosts));
    reading->policy->flows_have_hosts |= flow->hosts.count > 0;
    TRY(read_prefixes(reading, values[REMOTE], "remote", &flow->remote));
    TRY(read_prefixes(reading, values[LOCAL], "local", &flow->local));
    TRY(read_ports(reading, values[PORTS], "ports", &flow->ports));
    TRY(read_ports(reading, values[LOCAL_PORTS], "local_ports", &flow->local_ports));
    item_each (element, values[PROTO]) {
        TRY(document_expect(document, element, "proto", ITEM_TEXT));
        TRY_AT(document, element, protocol_parse(element->text, &flow->protocols, document->error));
    }
    item_each (element, values[MARK])
        TRY(read_mark(reading, element, flow));
    item_each (element, values[IN]) {
        vec_push(&flow->arrivals, NULL);
        TRY(read_interface_name(reading, element, "in",
                                &flow->arrivals.at[flow->arrivals.count - 1]));
        if (strpbrk(element->text, "*?[") || strlen(element->text) >= IFNAMSIZ)
            return document_fail(document, element,
                                 "\"in\" needs an interface's whole name, not \"%.40s\"",
                                 element->text);
    }
    return read_dnn(reading, values[DNN], &flow->dnn);
}

static bool has_family(const prefix_list *prefixes, bool ipv6)
{
    vec_each (prefix, prefixes)
        if (prefix->ipv6 == ipv6)
            return true;
    return prefixes->count == 0;
}

/* Refuses a flow that no packet could match. */
static int check_flow(struct reading *reading, const struct flow *flow)
{
    /* An IPv6 device reaches an IPv4 remote through a NAT64. */
    if (!flow->hosts.count && !has_family(&flow->local, true) && !has_family(&flow->remote, false))
        return document_fail(&reading->document, flow,
                             "\"%s\" and \"%s\" are of different families (use one in both)",
                             prefix_format(&flow->remote.at[0]).text,
                             prefix_format(&flow->local.at[0]).text);
    if (!flow->ports.count && !flow->local_ports.count)
        return 0;
    vec_each (range, &flow->protocols)
        if (range->first == range->last && !protocol_has_ports(range->first))
            return document_fail(&reading->document, flow,
                                 "protocol \"%s\" has no ports (give it a flow without them)",
                                 protocol_format(range->first).text);
    return 0;
}

static int read_flow(struct reading *reading, const struct item *item, struct service *service)
{
    const struct document *document = &reading->document;

    if (++reading->flows > POLICY_MAX_FLOWS)
        return document_fail(document, item, "a flow of \"%s\" is past the limit of %d flows",
                             service->name, POLICY_MAX_FLOWS);
    vec_push(&service->flows, (struct flow){.line = item->line});

    struct flow *flow = &service->flows.at[service->flows.count - 1];

    if (item->kind == ITEM_TEXT) {
        TRY_AT(document, item, ipfilter_parse(item->text, flow, document->error));
        TRY(count_prefixes(reading, item, flow->remote.at, flow->remote.count));
        TRY(count_prefixes(reading, item, flow->local.at, flow->local.count));
    } else {
        TRY(read_mapping(reading, item, flow));
    }
    return check_flow(reading, flow);
}

static int read_service(struct reading *reading, const struct item *name, const struct item *flows)
{
    struct policy *policy = reading->policy;

    TRY(read_name(reading, name, "service name"));

    const struct service *earlier = policy_find_service(policy, name->text);

    if (earlier)
        return document_fail(&reading->document, name,
                             "repeated key \"%s\" (join it with the one on line %u)", name->text,
                             LINE_NUMBER(earlier->line));
    TRY_AT(&reading->document, name,
           policy_name_service(policy, name->text, reading->document.error));

    struct service *service = &policy->services.at[policy->services.count - 1];

    service->line = name->line;
    item_each (flow, flows)
        TRY(read_flow(reading, flow, service));
    return 0;
}

int read_services(struct reading *reading, const struct item *item)
{
    if (!item_first(item))
        return 0;
    TRY(document_expect(&reading->document, item, "services", ITEM_MAPPING));
    for (uint32_t i = 0; i < item->count; i += 2)
        TRY(read_service(reading, &item->children[i], &item->children[i + 1]));
    return 0;
}
