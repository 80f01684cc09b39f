#include "policy/describe.h"

#include "policy/fields.h"

#define MOST_SHOWN 4

/* Adds LEAD and the items as one phrase, and empties the items. */
static void add_phrase(text_list *phrases, const char *lead, text_list *items, size_t total)
{
    AUTO_FREE char *joined = text_list_join(items, ",");

    if (total > items->count)
        text_list_add(phrases, "%s%s and %zu more", lead, joined, total - items->count);
    else if (total)
        text_list_add(phrases, "%s%s", lead, joined);
    text_list_free(items);
}

static void add_ends(text_list *phrases, const char *lead, const prefix_list *prefixes,
                     const text_list *hosts)
{
    text_list items = {0};

    for (size_t i = 0; i < hosts->count && items.count < MOST_SHOWN; i++)
        text_list_add(&items, "%s", hosts->at[i]);
    for (size_t i = 0; i < prefixes->count && items.count < MOST_SHOWN; i++)
        text_list_add(&items, "%s", prefix_format(&prefixes->at[i]).text);
    add_phrase(phrases, lead, &items, hosts->count + prefixes->count);
}

static void add_ranges(text_list *phrases, const char *lead, const range_list *ranges)
{
    text_list items = {0};

    for (size_t i = 0; i < ranges->count && i < MOST_SHOWN; i++) {
        struct range range = ranges->at[i];

        text_list_add(&items, range.first == range.last ? "%u" : "%u-%u", range.first, range.last);
    }
    add_phrase(phrases, lead, &items, ranges->count);
}

static void add_protocols(text_list *phrases, const range_list *protocols)
{
    text_list items = {0};

    for (size_t i = 0; i < protocols->count && i < MOST_SHOWN; i++) {
        struct range range = protocols->at[i];
        struct protocol_text name = protocol_format(range.first);

        text_list_add(&items, "%s", range.first == range.last ? name.text : "anything");
    }
    add_phrase(phrases, "", &items, protocols->count);
}

static void add_marks(text_list *phrases, const range_list *marks, uint32_t mask)
{
    text_list items = {0};

    for (size_t i = 0; i < marks->count && i < MOST_SHOWN; i++) {
        if (mask == UINT32_MAX)
            text_list_add(&items, "%u", marks->at[i].first);
        else
            text_list_add(&items, "0x%x/0x%x", marks->at[i].first, mask);
    }
    add_phrase(phrases, "with mark ", &items, marks->count);
}

char *describe_flow(const struct policy *policy, const struct flow *flow)
{
    CLEANUP(text_list_free) text_list phrases = {0};

    add_protocols(&phrases, &flow->protocols);
    if (!phrases.count)
        text_list_add(&phrases, "anything");
    add_ends(&phrases, "to ", &flow->remote, &flow->hosts);
    add_ranges(&phrases, flow->remote.count || flow->hosts.count ? "port " : "to port ",
               &flow->ports);
    add_ends(&phrases, "from ", &flow->local, &(text_list){0});
    add_ranges(&phrases, flow->local.count ? "port " : "from port ", &flow->local_ports);
    add_ends(&phrases, "arriving on ", &(prefix_list){0}, &flow->arrivals);
    add_marks(&phrases, &flow->marks, policy->mark_mask);
    if (flow->dnn)
        text_list_add(&phrases, "on DNN %s", policy->dnns.at[flow->dnn - 1]);
    return text_list_join(&phrases, " ");
}

const char *decision_source(struct decision decision)
{
    static const char *const names[] = {[BY_NOBODY] = "none",
                                        [BY_ALWAYS] = "always",
                                        [BY_USIM] = "usim",
                                        [BY_MO] = "mo",
                                        [BY_POLICY] = "policy"};

    return names[decision.by];
}

char *describe_origin(const struct policy *policy, struct decision decision)
{
    if (decision.ruling)
        return text_format("%s, %s", decision.by == BY_USIM ? "USIM" : "MO",
                           decision.ruling->origin);
    if (decision.by == BY_NOBODY)
        return text_copy("no source speaks of it");
    return text_format("\"%s\", %s:%u", decision.by == BY_ALWAYS ? "always" : "exempt",
                       POLICY_PLACE(policy, policy->exempt.line));
}

static bool is_only_sip(const char *name)
{
    return text_same(name, "sms-over-ip") || text_same(name, "ussi");
}

bool service_uses_sip(const char *name)
{
    return is_only_sip(name) || service_is_icsi(name) || text_starts_with(name, "mmtel-v") ||
           text_same(name, "rcs-messaging") || text_same(name, "rcs-file-transfer") ||
           text_same(name, "rcs-content-share") || text_same(name, "rcs-enriched-calling");
}

const char *service_in_ims(const struct policy *policy, const char *name)
{
    bool has_pcscf = policy_has_pcscf(policy) || policy->modems.kind == MODEM_AT ||
                     policy_may_hear_servers(policy);

    if (text_same(name, "ss-xcap") && policy->ims.xcap.line)
        return "TCP with the XCAP servers, which passes in any case";
    if (!has_pcscf || !service_uses_sip(name))
        return NULL;
    return is_only_sip(name)
               ? "SIP with the P-CSCF, which passes in any case; a proxy can refuse it"
               : "the media of its dialogs, learned from the P-CSCF's SDP";
}
