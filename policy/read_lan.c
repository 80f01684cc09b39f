/* Finds the LAN that the flows name, and gives each flow the marks of lan.h. */
#include "policy/lan.h"
#include "policy/sections.h"

#define MOST_RANGES 1000000

#define flows_each(flow, policy)            \
    vec_each (service, &(policy)->services) \
        vec_each (flow, &service->flows)

/* The marks of the LAN's prefixes and interfaces, by place, and then 0 for none. */
struct lan_marks {
    uint32_t prefixes[POLICY_MAX_LAN_PREFIXES + 1];
    uint32_t interfaces[POLICY_MAX_LAN_INTERFACES + 1];
};

static bool is_after_nat(const struct policy *policy)
{
    vec_each (entry, &policy->interfaces)
        if (entry->job == JOB_EGRESS)
            return !policy_is_upf(policy);
    return !policy->interfaces.count && !policy_is_upf(policy);
}

/* Returns what keeps it from counting before NAT, or NULL. */
static const char *add_prefix(struct policy *policy, const struct prefix *prefix)
{
    vec_each (known, &policy->lan.prefixes)
        if (prefix_same(known, prefix))
            return NULL;
    if (policy->mark_mask & LAN_BITS)
        return "the policy's marks take all bits (give them a mask within 0xfffff)";
    if (policy->lan.prefixes.count == POLICY_MAX_LAN_PREFIXES)
        return "it is past the limit of 64 LAN prefixes";
    vec_push(&policy->lan.prefixes, *prefix);
    return NULL;
}

static void find_prefixes(struct policy *policy)
{
    bool has_warned = false;

    flows_each (flow, policy) {
        vec_each (prefix, &flow->local) {
            const char *obstacle = lan_may_have(prefix) ? add_prefix(policy, prefix) : NULL;

            if (obstacle && !has_warned)
                text_list_add(&policy->warnings, "%s:%u: %s does not match behind NAT, because %s",
                              POLICY_PLACE(policy, flow->line), prefix_format(prefix).text,
                              obstacle);
            has_warned |= obstacle != NULL;
        }
    }
}

static int add_interface(struct reading *reading, const struct flow *flow, const char *name)
{
    struct policy *policy = reading->policy;

    if (!is_after_nat(policy))
        return document_fail(
            &reading->document, flow,
            "\"in\" needs a gateway's cellular interface, with \"uplink: egress\"");
    if (policy->mark_mask & LAN_BITS)
        return document_fail(
            &reading->document, flow,
            "\"in\" needs the top 12 bits of the mark (give the marks a mask within 0xfffff)");
    vec_each (known, &policy->lan.interfaces)
        if (strcmp(*known, name) == 0)
            return 0;
    if (policy->lan.interfaces.count == POLICY_MAX_LAN_INTERFACES)
        return document_fail(&reading->document, flow,
                             "\"%s\" is past the limit of %d interfaces under \"in\"", name,
                             POLICY_MAX_LAN_INTERFACES);
    vec_push(&policy->lan.interfaces, text_copy(name));
    return 0;
}

static bool has_arrival(const struct flow *flow, const struct lan *lan, size_t place)
{
    vec_each (name, &flow->arrivals)
        if (place < lan->interfaces.count && strcmp(*name, lan->interfaces.at[place]) == 0)
            return true;
    return !flow->arrivals.count;
}

static void add_ranges(const struct flow *flow, const struct lan *lan,
                       const struct lan_marks *marks, size_t prefix, range_list *ranges)
{
    for (size_t place = 0; place <= lan->interfaces.count; place++) {
        uint32_t top = marks->prefixes[prefix] | marks->interfaces[place];

        if (!has_arrival(flow, lan, place))
            continue;
        vec_each (own, &flow->marks)
            vec_push(ranges, (struct range){top | own->first, top | own->last});
        if (!flow->marks.count)
            vec_push(ranges, (struct range){top, top | ~LAN_BITS});
    }
}

static int by_length(const void *a, const void *b)
{
    const struct prefix *left = a;
    const struct prefix *right = b;

    return left->length != right->length ? left->length - right->length
                                         : memcmp(a, b, sizeof(*left));
}

static int give_marks(struct reading *reading)
{
    const struct lan *lan = &reading->policy->lan;
    struct lan_marks marks = {0};
    size_t ranges = 0;

    for (size_t i = 0; i < lan->prefixes.count; i++)
        marks.prefixes[i] = lan_prefix_mark(lan, i);
    for (size_t i = 0; i < lan->interfaces.count; i++)
        marks.interfaces[i] = lan_interface_mark(lan, i);
    flows_each (flow, reading->policy) {
        for (size_t i = 0; i <= lan->prefixes.count; i++) {
            if (flow->marks.count || flow->arrivals.count)
                add_ranges(flow, lan, &marks, i, &flow->gate_marks);
            if (i < lan->prefixes.count && prefix_list_contains(&flow->local, &lan->prefixes.at[i]))
                add_ranges(flow, lan, &marks, i, &flow->lan_marks);
            if (ranges + flow->gate_marks.count + flow->lan_marks.count > MOST_RANGES)
                return document_fail(
                    &reading->document, flow,
                    "the marks, LAN prefixes and interfaces make more than %d combinations",
                    MOST_RANGES);
        }
        ranges += flow->gate_marks.count + flow->lan_marks.count;
    }
    return 0;
}

int read_lan(struct reading *reading)
{
    struct policy *policy = reading->policy;

    flows_each (flow, policy)
        vec_each (name, &flow->arrivals)
            TRY(add_interface(reading, flow, *name));
    if (is_after_nat(policy))
        find_prefixes(policy);
    vec_sort(&policy->lan.prefixes, by_length);
    return lan_is_named(&policy->lan) ? give_marks(reading) : 0;
}
