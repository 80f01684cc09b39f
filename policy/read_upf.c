/* What only role upf has: its pools and its sides. */
#include <string.h>

#include "policy/pools.h"
#include "policy/sections.h"

#define DEFAULT_ROUTES 10000
#define SCHEME "http://"

const char *const side_names[] = {"n6", "n3", "tun", NULL};

static int read_pool(struct reading *reading, const struct item *item, size_t *counts)
{
    static const char *const keys[] = {"prefix", "dnn", NULL};
    const struct document *document = &reading->document;
    const struct item *values[2] = {item->kind == ITEM_TEXT ? item : NULL};
    struct upf *upf = &reading->policy->upf;
    struct pool pool = {.line = item->line};

    if (!values[0])
        TRY(document_fields(document, item, "pools", keys, values));
    if (!values[0])
        return document_fail(document, item, "a pool needs a \"prefix\"");
    TRY(document_expect(document, values[0], "prefix", ITEM_TEXT));
    TRY_AT(document, values[0], prefix_parse(values[0]->text, &pool.prefix, document->error));
    if (pool.prefix.ipv6 && pool.prefix.length > 64)
        return document_fail(document, values[0], "pool \"%s\" is smaller than a session's /64",
                             values[0]->text);

    const struct pool *other = pools_touch(reading->policy, &pool.prefix);
    unsigned spare = (pool.prefix.ipv6 ? 64U : 32U) - pool.prefix.length;
    uint32_t most =
        upf->session_counters ? POLICY_MAX_COUNTED_ADDRESSES : POLICY_MAX_POOL_ADDRESSES;

    if (other)
        return document_fail(document, values[0], "pool \"%s\" overlaps the one on line %u",
                             values[0]->text, LINE_NUMBER(other->line));
    if (spare > 31 || upf->addresses + (1U << spare) > most)
        return document_fail(
            document, values[0],
            "pool \"%s\" is past the limit of %u addresses and /64s in all pools%s",
            values[0]->text, most, upf->session_counters ? ", with \"session_counters\"" : "");
    if (++counts[pool.prefix.ipv6] > POOL_LIMIT)
        return document_fail(document, values[0],
                             "pool \"%s\" is past the limit of %d in each family", values[0]->text,
                             POOL_LIMIT);
    TRY(read_dnn(reading, values[1], &pool.dnn));
    pool.first = upf->addresses;
    upf->addresses += 1U << spare;
    vec_push(&upf->pools, pool);
    return 0;
}

static int by_address(const void *a, const void *b)
{
    return memcmp(&((const struct pool *)a)->prefix, &((const struct pool *)b)->prefix,
                  sizeof(struct prefix));
}

int read_upf(struct reading *reading, const struct upf_items *items)
{
    static const char *const gates[] = {"downlink", "both", NULL};
    const struct document *document = &reading->document;
    struct upf *upf = &reading->policy->upf;
    uint64_t routes = DEFAULT_ROUTES;
    size_t counts[2] = {0};
    int both = items->gate ? document_choice(document, items->gate, "gate", gates) : 0;

    TRY(both);

    int counted =
        items->counters ? document_flag(document, items->counters, "session_counters") : 0;

    TRY(counted);

    int lifts = items->lift_unsure ? document_flag(document, items->lift_unsure, "lift_unsure") : 1;

    TRY(lifts);
    if (items->max_routes) {
        TRY(document_expect(document, items->max_routes, "max_routes", ITEM_TEXT));
        if (!text_to_number(items->max_routes->text, POLICY_MAX_ROUTES, &routes))
            return document_fail(document, items->max_routes,
                                 "bad max_routes \"%.80s\" (use 0 to %d)", items->max_routes->text,
                                 POLICY_MAX_ROUTES);
    }
    *upf = (struct upf){.gates_uplink = both,
                        .session_counters = counted,
                        .keeps_unsure = !lifts,
                        .max_routes = (uint32_t)routes};
    item_each (element, items->pools)
        TRY(read_pool(reading, element, counts));
    vec_sort(&upf->pools, by_address);
    return upf->pools.count
               ? 0
               : document_fail(
                     document, items->pools ? items->pools : &document->root,
                     "role \"upf\" needs \"pools\" (like \"pools: [{ prefix: 10.45.0.0/16 }]\")");
}

int read_open5gs(struct reading *reading, const struct item *item)
{
    const struct document *document = &reading->document;
    struct upf *upf = &reading->policy->upf;
    uint32_t port = 0;

    if (!item)
        return 0;
    TRY(document_expect(document, item, "open5gs", ITEM_TEXT));

    const char *start = text_starts_with(item->text, SCHEME) ? item->text + strlen(SCHEME) : "";
    size_t size = strcspn(start, "/");
    AUTO_FREE char *endpoint = memory_copy(start, size);

    if (strlen(start + size) > 1 ||
        endpoint_parse(endpoint, &upf->smf_address, &port, document->error) < 0 || !port)
        return document_fail(document, item,
                             "bad open5gs \"%.80s\" (use http://ADDRESS:PORT, with the IP address "
                             "of the SMF's metrics server)",
                             item->text);
    upf->smf_port = (uint16_t)port;
    return 0;
}

/* A program at XDP sends packets out past TC, so each direction must be gated where it arrives. */
static int check_redirects(const struct reading *reading)
{
    struct policy *policy = reading->policy;
    const struct interface *chained[SIDE_TUN + 1] = {0};
    bool has[SIDE_TUN + 1] = {0};

    vec_each (interface, &policy->interfaces) {
        has[interface->side] = true;
        if (interface->next)
            chained[interface->side] = interface;
    }
    if (chained[SIDE_N3] && !has[SIDE_N6] && !has[SIDE_TUN])
        text_list_add(&policy->warnings,
                      "%s:%u: a downlink that is redirected to \"%s\" at XDP is not gated (add the "
                      "interface towards the data network, with \"side: n6\" and its own \"next\")",
                      POLICY_PLACE(policy, chained[SIDE_N3]->line), chained[SIDE_N3]->name);
    if (!chained[SIDE_N6] || has[SIDE_N3] || !policy->upf.gates_uplink)
        return 0;
    return document_fail(
        &reading->document, chained[SIDE_N6],
        "\"gate: both\" cannot see an uplink that is redirected to \"%s\" at XDP "
        "(add the interface towards the radio, with \"side: n3\" and its own \"next\")",
        chained[SIDE_N6]->name);
}

int check_upf(const struct reading *reading)
{
    const struct policy *policy = reading->policy;

    TRY(check_redirects(reading));
    if (pools_state_count(policy) <= SESSION_STATE_ONLY_N3 - SESSION_STATE_FIRST_ACTIVE)
        return 0;
    return document_fail(&reading->document, &policy->exempt,
                         "%zu DNNs and %zu SNPN lists are too many together: (DNNs + 1) x (SNPN "
                         "lists + 3) may be %d",
                         policy->dnns.count, policy->exempt.snpn.count,
                         SESSION_STATE_ONLY_N3 - SESSION_STATE_FIRST_ACTIVE);
}

/* The downlink arrives on N6, and leaves by the other two. The uplink takes the other hook. */
static void set_jobs(const struct policy *policy, struct interface *interface)
{
    interface->job = interface->side == SIDE_N6 ? JOB_INGRESS : JOB_EGRESS;
    interface->directions = GATES_DOWNLINK;
    interface->number = (uint8_t)(interface - policy->interfaces.at);
    if (interface->side == SIDE_TUN)
        interface->hook = CHOOSE_TC;
    if (!policy->upf.gates_uplink)
        return;
    interface->back = memory_copy(interface, sizeof(*interface));
    interface->back->job = interface->side == SIDE_N6 ? JOB_EGRESS : JOB_INGRESS;
    interface->back->directions = GATES_UPLINK;
    interface->back->back = NULL;
}

int read_side(struct reading *reading, const struct item *side, const struct item *next,
              struct interface *interface)
{
    const struct document *document = &reading->document;

    if (!side)
        return document_fail(document, interface, "\"%s\" needs a \"side\": n6, n3 or tun",
                             interface->name);

    int choice = document_choice(document, side, "side", side_names);

    TRY(choice);

    bool has_xdp = choice == SIDE_N6 || (choice == SIDE_N3 && reading->policy->upf.gates_uplink);
    bool wants_xdp = interface->hook == CHOOSE_XDP || interface->hook == CHOOSE_XDP_GENERIC;

    if (!has_xdp && (wants_xdp || next))
        return document_fail(document, side,
                             "side \"%s\" is gated at TC, so it takes no \"%s\" (XDP serves n6, "
                             "and n3 with \"gate: both\")",
                             side->text, next ? "next" : "hook: xdp");
    if (next) {
        TRY(document_expect(document, next, "next", ITEM_TEXT));
        if (interface->hook == CHOOSE_TC)
            return document_fail(document, next, "\"next\" needs XDP, and not \"hook: tc\"");
        interface->next = path_beside_policy(reading, next->text);
    }
    interface->side = (enum side)choice;
    set_jobs(reading->policy, interface);
    return 0;
}
