#include <stdio.h>

#include "base/json.h"
#include "base/nat64.h"
#include "bpf/wire.h"
#include "loader/cli/commands.h"
#include "loader/offline/details.h"
#include "loader/report/counters.h"
#include "policy/describe.h"
#include "policy/fields.h"
#include "policy/host.h"
#include "policy/read.h"

#define NO_PORT UINT32_MAX
#define ANY_CLIENT_PORT 49152

#define DETAIL_AS_ROW(id, ...) {__VA_ARGS__},

static const struct {
    const char *name;
    const char *words;
    const char *option;
} details[] = {DETAILS(DETAIL_AS_ROW)};

struct explain_query {
    struct policy policy;
    struct tables tables;
    struct interface interface;
    struct list_choice list;
    struct probe probe;
    char *host;
    char *query;
    unsigned missing; /* a bit for each detail that the command line leaves out */
};

static void question_free(struct explain_query *question)
{
    policy_free(&question->policy);
    tables_free(&question->tables);
    free(question->host);
    free(question->query);
}

static int read_protocol(const char *word, uint32_t *protocol, struct error *error)
{
    range_list protocols = {0};

    TRY(protocol_parse(word, &protocols, error));

    struct range range = protocols.at[0];

    vec_free(&protocols);
    *protocol = range.first;
    return range.first == range.last
               ? 0
               : fail(error, EINVAL, "a packet has one protocol, not \"%s\"", word);
}

/* Only a detail that such a packet has can be missing. */
static unsigned find_missing(const struct options *options, const struct probe *probe)
{
    const char *const *value = options->value;
    const char *from = value[OPTION_FROM];
    bool has_address = from && (from[0] != ':' || strchr(from + 1, ':'));
    bool lacks_port = protocol_has_ports(probe->protocol) && probe->local_port == NO_PORT;
    bool is_query = probe->protocol == PROTO_UDP && probe->port == PORT_DNS;

    return (has_address ? 0 : DETAIL_BIT(LOCAL_ADDRESS)) |
           (lacks_port ? DETAIL_BIT(LOCAL_PORT) : 0) | (value[OPTION_IN] ? 0 : DETAIL_BIT(IN)) |
           (value[OPTION_MARK] ? 0 : DETAIL_BIT(MARK)) |
           (is_query && !value[OPTION_ASKS] ? DETAIL_BIT(ASKS) : 0) |
           (value[OPTION_DNN] ? 0 : DETAIL_BIT(DNN)) |
           (value[OPTION_SERVING] ? 0 : DETAIL_BIT(SERVING));
}

static int read_packet(const struct options *options, struct explain_query *question,
                       struct error *error)
{
    const char *const *value = options->value;
    struct probe *probe = &question->probe;
    AUTO_FREE char *remote = NULL;
    uint32_t mask;

    *probe = (struct probe){.remote = probe_address_of_host(false),
                            .port = NO_PORT,
                            .local_port = NO_PORT,
                            .dnn = question->interface.dnn};
    TRY(read_protocol(options->words.at[1], &probe->protocol, error));
    TRY(endpoint_split(options->words.at[2], &remote, &probe->port, error));
    TRY(host_is_name(remote)
            ? host_parse(remote, &question->host, error)
            : endpoint_parse(options->words.at[2], &probe->remote, &probe->port, error));
    probe->host = question->host;
    probe->local = prefix_of_address((uint8_t[16]){0}, probe->remote.ipv6);
    if (value[OPTION_FROM])
        TRY(endpoint_parse(value[OPTION_FROM], &probe->local, &probe->local_port, error));
    question->missing = find_missing(options, probe);
    if (probe->local_port == NO_PORT)
        probe->local_port = ANY_CLIENT_PORT;
    if (probe->host)
        probe->remote = probe_address_of_host(probe->local.ipv6);
    if (probe->local.ipv6 != probe->remote.ipv6)
        return fail(error, EINVAL, "the two ends are of different families");
    if (protocol_has_ports(probe->protocol) == (probe->port == NO_PORT))
        return fail(error, EINVAL,
                    probe->port == NO_PORT
                        ? "%s needs a port, like 192.0.2.1:443 or [2001:db8::1]:443"
                        : "%s has no ports",
                    options->words.at[1]);
    if (value[OPTION_MARK])
        TRY(mark_parse(value[OPTION_MARK], &probe->mark, &mask, error));
    probe->arrival = value[OPTION_IN];
    if (value[OPTION_ASKS] && (probe->protocol != PROTO_UDP || probe->port != PORT_DNS))
        return fail(error, EINVAL, "--asks goes with udp and port 53");
    return value[OPTION_ASKS] ? host_parse(value[OPTION_ASKS], &question->query, error) : 0;
}

/* The line of the key that lets it pass, or 0. */
static uint32_t add_fixed_reason(const struct explain_query *question, uint32_t outcome,
                                 text_list *reasons)
{
    const struct policy *policy = &question->policy;
    const struct {
        uint32_t code;
        uint32_t line;
        const char *text;
    } fixed[] = {
        {CODE_NOT_GATED, question->interface.line, "the interface is not on 3GPP access"},
        {CODE_SESSION_TYPE, question->interface.line,
         "nothing is exempt in a session that is not IP"},
        {CODE_EMERGENCY,
         question->interface.session == SESSION_EMERGENCY ? question->interface.line
                                                          : policy->ims.emergency_media.line,
         "emergency traffic always passes"},
        {CODE_IMS_SIGNALLING, policy->ims.pcscf.line, "signalling with the P-CSCF always passes"},
        {CODE_XCAP, policy->ims.xcap.line, "TCP with an XCAP server always passes"},
        {CODE_DNS, policy->dns.servers.line,
         outcome == CODE_DNS ? "this server may be asked for any name"
                             : NAT64_DISCOVERY_NAME " may always be asked for, to find the NAT64"},
        {CODE_LINK, 0, "it keeps the link up"},
    };

    for (size_t i = 0; i < COUNT_OF(fixed); i++) {
        if (fixed[i].code != OUTCOME_CODE(outcome))
            continue;
        if (fixed[i].line)
            text_list_add(reasons, "%s:%u: %s", POLICY_PLACE(policy, fixed[i].line), fixed[i].text);
        else
            text_list_add(reasons, "%s", fixed[i].text);
        return fixed[i].line;
    }
    return 0;
}

static const struct flow *flow_behind(const struct explain_query *question,
                                      const struct service *service)
{
    vec_each (flow, &service->flows)
        vec_each (pattern, &flow->hosts)
            if (question->query && host_matches(*pattern, question->query))
                return flow;
    return match_service(&question->policy, service, &question->probe);
}

/* For a pass, the flow that passes it. For a drop, those that would if they were exempt. */
static uint32_t add_reasons(const struct explain_query *question, uint32_t outcome,
                            text_list *reasons)
{
    const struct policy *policy = &question->policy;
    const char *passing = outcome_service(outcome, &question->tables.numbering);
    uint32_t line = add_fixed_reason(question, outcome, reasons);

    vec_each (service, &policy->services) {
        const struct flow *flow = flow_behind(question, service);
        struct decision decision = list_decide(policy, question->list, service->name);

        if (!flow || (passing ? !text_same(passing, service->name)
                              : outcome != CODE_NOT_EXEMPT || decision.exempt))
            continue;

        AUTO_FREE char *text = describe_flow(policy, flow);
        AUTO_FREE char *origin = describe_origin(policy, decision);

        line = line ? line : flow->line;
        text_list_add(reasons, "%s:%u: %s: %s", POLICY_PLACE(policy, flow->line), service->name,
                      text);
        text_list_add(reasons, "%s is %sexempt on the %s list (%s)", service->name,
                      decision.exempt ? "" : "not ", list_place(question->list), origin);
    }
    if (!reasons->count)
        text_list_add(
            reasons, "no flow of the policy matches it%s",
            question->probe.port == PORT_DNS
                ? "; a query passes to a server under \"dns\", for an exempt host (see --asks)"
                : "");
    return line;
}

static json_t *details_to_json(unsigned matter)
{
    json_t *names = json_array();

    for (size_t i = 0; i < DETAIL_COUNT; i++)
        if (matter >> i & 1)
            json_array_append_new(names, json_string(details[i].name));
    return names;
}

static void print_details(unsigned matter)
{
    for (size_t i = 0; i < DETAIL_COUNT; i++)
        if (matter >> i & 1)
            printf("The verdict depends on %s (add %s).\n", details[i].words, details[i].option);
}

int command_explain(const struct options *options, struct error *error)
{
    CLEANUP(question_free) struct explain_query question = {0};
    CLEANUP(text_list_free) text_list reasons = {0};
    CLEANUP(prober_close) struct prober prober = {0};
    struct network serving;

    TRY(serving_parse(options->value[OPTION_SERVING], &serving, error));
    TRY(policy_read(options->value[OPTION_CONFIG], &question.policy, error));
    TRY(policy_interface_for_dnn(&question.policy, options->value[OPTION_DNN], &question.interface,
                                 error));
    TRY(read_packet(options, &question, error));
    TRY(policy_compile(&question.policy, NULL, &question.tables, error));
    TRY(prober_open(&prober, &question.policy, &question.tables, question.host, error));
    question.list = list_choose(&question.policy, &serving);

    struct probe_case packet = {question.probe, question.interface,
                                numbering_list(&question.tables.numbering, question.list),
                                question.query};
    int judged = prober_judge(&prober, &packet, error);

    TRY(judged);

    int matter = details_that_matter(&prober, &packet, question.missing, error);

    TRY(matter);

    uint32_t outcome = (uint32_t)judged;
    uint32_t line = add_reasons(&question, outcome, &reasons);
    json_auto_t *result = json_pack(
        "{ss ss ss* so? ss so so}", "verdict", outcome_verdict(outcome), "reason",
        outcome_reason(outcome), "service", outcome_service(outcome, &question.tables.numbering),
        "line", line ? json_integer(LINE_NUMBER(line)) : NULL, "list", list_place(question.list),
        "because", json_texts(&reasons), "depends_on", details_to_json((unsigned)matter));

    if (options->value[OPTION_JSON]) {
        json_print(result);
        return 0;
    }
    printf("%s (%s) while mobile data is off\n", outcome_verdict(outcome), outcome_reason(outcome));
    vec_each (reason, &reasons)
        printf("  %s\n", *reason);
    print_details((unsigned)matter);
    return 0;
}
