#include "loader/offline/details.h"

#include "base/nat64.h"
#include "bpf/wire.h"
#include "policy/fields.h"

/* These keep the answer quick under the largest policy. Past them, a detail may go unnamed. */
#define MOST_VALUES 256
#define MOST_STARTS 512
#define MOST_TRIES 500000

/* A detail uses one of the fields. For the DNN, `text` is NULL for the one that was described. */
struct detail_value {
    struct prefix address;
    uint32_t number;
    const char *text;
};

struct variant {
    struct detail_value of[DETAIL_COUNT];
};

struct detail_search {
    struct prober *prober;
    const struct probe_case *packet;
    unsigned missing;
    unsigned found;
    size_t tries;
    VEC(struct detail_value) values[DETAIL_COUNT];
    VEC(struct variant) starts; /* the first is the packet as it was described */
    text_list names;            /* owns the texts of DETAIL_ASKS */
};

static void search_free(struct detail_search *search)
{
    for (size_t i = 0; i < DETAIL_COUNT; i++)
        vec_free(&search->values[i]);
    vec_free(&search->starts);
    text_list_free(&search->names);
}

static bool is_missing(const struct detail_search *search, enum detail detail)
{
    return search->missing >> detail & 1;
}

static void offer(struct detail_search *search, enum detail detail, struct detail_value value)
{
    if (!is_missing(search, detail) || search->values[detail].count == MOST_VALUES)
        return;
    vec_each (known, &search->values[detail])
        if (prefix_same(&known->address, &value.address) && known->number == value.number &&
            known->text == value.text)
            return;
    vec_push(&search->values[detail], value);
}

static void offer_number(struct detail_search *search, enum detail detail, uint32_t number)
{
    offer(search, detail, (struct detail_value){.number = number});
}

static void offer_ports(struct detail_search *search, const range_list *ports)
{
    vec_each (range, ports) {
        offer_number(search, DETAIL_LOCAL_PORT, range->first);
        if (range->first > 1)
            offer_number(search, DETAIL_LOCAL_PORT, range->first - 1);
        if (range->last < UINT16_MAX)
            offer_number(search, DETAIL_LOCAL_PORT, range->last + 1);
    }
}

/* A host name may stand for an address of either family. */
static bool may_send_from(const struct detail_search *search, const struct prefix *prefix)
{
    return search->packet->probe.host || prefix->ipv6 == search->packet->probe.remote.ipv6;
}

static void offer_addresses(struct detail_search *search, const prefix_list *prefixes)
{
    vec_each (prefix, prefixes) {
        struct detail_value value = {.address = prefix_of_address(prefix->bytes, prefix->ipv6)};

        if (!may_send_from(search, prefix))
            continue;
        offer(search, DETAIL_LOCAL_ADDRESS, value);
        if (!prefix->length)
            continue;
        value.address.bytes[(prefix->length - 1) / 8] ^=
            (uint8_t)(0x80 >> (prefix->length - 1) % 8);
        offer(search, DETAIL_LOCAL_ADDRESS, value);
    }
}

static int to_case(const struct detail_search *search, const struct variant *variant,
                   struct probe_case *packet, struct error *error)
{
    const struct detail_value *of = variant->of;

    *packet = *search->packet;
    if (of[DETAIL_DNN].text)
        TRY(policy_interface_for_dnn(search->prober->policy, of[DETAIL_DNN].text,
                                     &packet->interface, error));
    packet->list = of[DETAIL_SERVING].number;
    packet->query = of[DETAIL_ASKS].text;
    packet->probe.local = of[DETAIL_LOCAL_ADDRESS].address;
    packet->probe.local_port = of[DETAIL_LOCAL_PORT].number;
    packet->probe.arrival = of[DETAIL_IN].text;
    packet->probe.mark = of[DETAIL_MARK].number;
    packet->probe.dnn = packet->interface.dnn;
    if (packet->probe.host)
        packet->probe.remote = probe_address_of_host(packet->probe.local.ipv6);
    return 0;
}

/* Fills in the missing details from the start of each of the flow's lists, or from the end. */
static struct variant fit(const struct detail_search *search, const struct flow *flow, bool at_end)
{
    struct variant variant = search->starts.at[0];
    struct detail_value *of = variant.of;
    bool has_address = false;

    vec_each (prefix, &flow->local) {
        if (is_missing(search, DETAIL_LOCAL_ADDRESS) && may_send_from(search, prefix) &&
            (at_end || !has_address)) {
            of[DETAIL_LOCAL_ADDRESS].address = prefix_of_address(prefix->bytes, prefix->ipv6);
            has_address = true;
        }
    }
    if (is_missing(search, DETAIL_LOCAL_PORT) && flow->local_ports.count)
        of[DETAIL_LOCAL_PORT].number = at_end
                                           ? flow->local_ports.at[flow->local_ports.count - 1].last
                                           : flow->local_ports.at[0].first;
    if (is_missing(search, DETAIL_IN) && flow->arrivals.count)
        of[DETAIL_IN].text = flow->arrivals.at[at_end ? flow->arrivals.count - 1 : 0];
    if (is_missing(search, DETAIL_MARK) && flow->marks.count)
        of[DETAIL_MARK].number = flow->marks.at[at_end ? flow->marks.count - 1 : 0].first;
    if (is_missing(search, DETAIL_DNN) && flow->dnn)
        of[DETAIL_DNN].text = search->prober->policy->dnns.at[flow->dnn - 1];
    return variant;
}

/* A flow counts only if it asks something of the sender, and the details that were given fit it. */
static int add_flow(struct detail_search *search, struct flow *flow, struct error *error)
{
    const struct policy *policy = search->prober->policy;
    const struct service alone = {.flows = {.at = flow, .count = 1}};
    struct variant start = fit(search, flow, false);
    struct probe_case packet;

    if (!flow->local.count && !flow->local_ports.count && !flow->arrivals.count &&
        !flow->marks.count)
        return 0;
    TRY(to_case(search, &start, &packet, error));
    if (!match_service(policy, &alone, &packet.probe))
        return 0;
    vec_push(&search->starts, start);
    start = fit(search, flow, true);
    vec_push(&search->starts, start);
    offer_addresses(search, &flow->local);
    offer_ports(search, &flow->local_ports);
    vec_each (name, &flow->arrivals)
        offer(search, DETAIL_IN, (struct detail_value){.text = *name});
    vec_each (range, &flow->marks) {
        offer_number(search, DETAIL_MARK, range->first);
        offer_number(search, DETAIL_MARK, ~range->first & policy->mark_mask);
    }
    return 0;
}

/* The values that matter without a flow: to the link's upkeep, to SIP, and to DNS. */
static void offer_built_in(struct detail_search *search)
{
    offer_number(search, DETAIL_LOCAL_PORT, PORT_DHCP_CLIENT);
    offer_number(search, DETAIL_LOCAL_PORT, PORT_DHCPV6_CLIENT);
    offer_number(search, DETAIL_LOCAL_PORT, PORT_ESP);
    offer_ports(search, &search->prober->policy->ims.ports);
    if (search->packet->probe.host)
        offer(search, DETAIL_LOCAL_ADDRESS,
              (struct detail_value){.address = prefix_of_address((uint8_t[16]){0}, true)});
    text_list_add(&search->names, NAT64_DISCOVERY_NAME);
    vec_each (host, &search->prober->tables->hosts)
        text_list_add(&search->names, "%s%s", *host->pattern == '*' ? "a" : "",
                      host->pattern + (*host->pattern == '*'));
    vec_each (name, &search->names)
        offer(search, DETAIL_ASKS, (struct detail_value){.text = *name});
}

/*
 * A private network (SNPN) counts only if the policy names one. Otherwise nearly every service
 * would depend on the network, since nothing but "always" is exempt in an unknown SNPN.
 */
static void offer_networks(struct detail_search *search)
{
    const struct policy *policy = search->prober->policy;
    list_choices lists = list_choices_of(policy);

    vec_each (list, &lists)
        if (!list->modem && (list->kind == LIST_HOME || list->kind == LIST_VISITED ||
                             (list->kind >= LIST_OTHER_SNPN && policy->exempt.snpn.count)))
            offer_number(search, DETAIL_SERVING,
                         numbering_list(&search->prober->tables->numbering, *list));
    vec_free(&lists);
    vec_each (name, &policy->dnns)
        offer(search, DETAIL_DNN, (struct detail_value){.text = *name});
}

/* Returns 1 for a drop, and 0 for a pass. */
static int drops(struct detail_search *search, const struct variant *variant, struct error *error)
{
    struct probe_case packet;

    TRY(to_case(search, variant, &packet, error));
    search->tries++;

    int outcome = prober_judge(search->prober, &packet, error);

    TRY(outcome);
    return OUTCOME_PASSES((uint32_t)outcome) ? 0 : 1;
}

static int vary_each(struct detail_search *search, const struct variant *start, struct error *error)
{
    int verdict = drops(search, start, error);

    TRY(verdict);
    for (unsigned detail = 0; detail < DETAIL_COUNT; detail++) {
        struct variant variant = *start;

        vec_each (value, &search->values[detail]) {
            if (search->found >> detail & 1)
                break;
            variant.of[detail] = *value;

            int other = drops(search, &variant, error);

            TRY(other);
            if (other != verdict)
                search->found |= 1U << detail;
        }
    }
    return 0;
}

/* A flow or a name may be exempt in one network only, so each start is tried in all of them. */
static int vary_in_each_network(struct detail_search *search, struct variant start,
                                struct error *error)
{
    if (!is_missing(search, DETAIL_SERVING))
        return vary_each(search, &start, error);
    vec_each (list, &search->values[DETAIL_SERVING]) {
        start.of[DETAIL_SERVING] = *list;
        TRY(vary_each(search, &start, error));
    }
    return 0;
}

static int vary_in_each_dnn(struct detail_search *search, struct variant start, struct error *error)
{
    if (!is_missing(search, DETAIL_DNN) || start.of[DETAIL_DNN].text)
        return search->tries < MOST_TRIES ? vary_in_each_network(search, start, error) : 0;
    vec_each (dnn, &search->values[DETAIL_DNN]) {
        start.of[DETAIL_DNN] = *dnn;
        if (search->tries < MOST_TRIES)
            TRY(vary_in_each_network(search, start, error));
    }
    return 0;
}

/* A query may pass for one name in one network, and for no name in another. */
static void add_queries(struct detail_search *search)
{
    struct variant start = search->starts.at[0];

    vec_each (name, &search->values[DETAIL_ASKS]) {
        start.of[DETAIL_ASKS] = *name;
        vec_push(&search->starts, start);
    }
}

int details_that_matter(struct prober *prober, const struct probe_case *packet, unsigned missing,
                        struct error *error)
{
    CLEANUP(search_free)
    struct detail_search search = {.prober = prober, .packet = packet, .missing = missing};
    const struct variant described = {.of = {[DETAIL_LOCAL_ADDRESS].address = packet->probe.local,
                                             [DETAIL_LOCAL_PORT].number = packet->probe.local_port,
                                             [DETAIL_IN].text = packet->probe.arrival,
                                             [DETAIL_MARK].number = packet->probe.mark,
                                             [DETAIL_ASKS].text = packet->query,
                                             [DETAIL_SERVING].number = packet->list}};

    vec_push(&search.starts, described);
    for (enum detail detail = 0; detail < DETAIL_COUNT; detail++)
        offer(&search, detail, described.of[detail]);
    offer_built_in(&search);
    offer_networks(&search);
    vec_each (service, &prober->policy->services) {
        if (!any_list_exempts(prober->policy, service->name))
            continue;
        vec_each (flow, &service->flows)
            if (search.starts.count < MOST_STARTS)
                TRY(add_flow(&search, flow, error));
    }
    add_queries(&search);
    vec_each (start, &search.starts)
        TRY(vary_in_each_dnn(&search, *start, error));
    return (int)search.found;
}
