#include "policy/compile.h"

#include "bpf/wire.h"
#include "policy/diagram.h"
#include "policy/fields.h"

/* A tag is a rank, which is the order of the verdict table and then of names, above a DNN. */
enum rank {
    RANK_EMERGENCY,
    RANK_IMS_SIGNALLING,
    RANK_XCAP,
    RANK_FIRST_SERVICE,
    RANK_LIMIT = RANK_FIRST_SERVICE + POLICY_MAX_SERVICES,
};

#define TAG(rank, dnn) ((uint32_t)(rank) << 8 | (dnn))
#define NO_RULE UINT32_MAX

/* Which later fragments a flow lets through when their first was not seen. */
enum orphans {
    ORPHANS_IF_SPECIFIC, /* unless the flow has ports but no remote */
    ORPHANS_ALL,
    ORPHANS_NONE,
};

struct compiler {
    const struct policy *policy;
    struct diagram_builder builder;
    uint32_t lists;
    uint8_t codes[RANK_LIMIT][LIST_LIMIT]; /* CODE_NOT_EXEMPT where the list lacks the service */
    number_list rules[2];                  /* IPv4, IPv6 */
};

/* A flow as one kind of packet meets it. */
struct view {
    const struct flow *flow;
    uint32_t tag;
    bool ipv6;
    bool translated; /* IPv6 packets to the flow's IPv4 remotes, behind the NAT64 */
    bool orphans;
};

static void fill_row(const void *context, const uint32_t *tags, size_t count, uint8_t *row)
{
    const struct compiler *compiler = context;

    for (uint32_t dnn = 0; dnn <= compiler->policy->dnns.count; dnn++) {
        for (uint32_t list = LIST_HOME; list < compiler->lists; list++) {
            uint32_t best = RANK_LIMIT;

            for (size_t i = 0; i < count; i++) {
                uint32_t rank = tags[i] >> 8;

                if (rank < best && compiler->codes[rank][list] &&
                    (tags[i] == TAG(rank, 0) || tags[i] == TAG(rank, dnn)))
                    best = rank;
            }
            if (best < RANK_LIMIT)
                row[dnn * compiler->lists + list] = compiler->codes[best][list];
        }
    }
}

static uint32_t rule_of_ranges(struct compiler *compiler, enum stage stage,
                               const range_list *ranges, uint32_t next)
{
    test_list tests = {0};

    vec_each (range, ranges)
        vec_push(&tests, (struct test){range->first, range->last, next, stage});
    return tests.count ? diagram_rule(&compiler->builder, &tests) : next;
}

/* The rule for the fields that come after the remote port, or NO_RULE if none can match. */
static uint32_t rule_of_local(struct compiler *compiler, const struct view *view)
{
    const struct flow *flow = view->flow;
    uint32_t rule = diagram_tag(&compiler->builder, view->tag);
    test_list tests = {0};

    rule = rule_of_ranges(compiler, STAGE_MARK, &flow->marks, rule);
    vec_each (prefix, &flow->local)
        if (prefix->ipv6 == view->ipv6)
            diagram_test_prefix(&compiler->builder, STAGE_LOCAL, prefix, rule, &tests);
    if (!tests.count)
        return flow->local.count ? NO_RULE : rule;
    return diagram_rule(&compiler->builder, &tests);
}

static void test_keys(test_list *tests, uint32_t protocol, struct range ports, uint32_t next)
{
    vec_push(tests, (struct test){PORT_KEY(protocol, ports.first), PORT_KEY(protocol, ports.last),
                                  next, STAGE_PORT});
}

static void test_portless(const struct view *view, uint32_t next, test_list *tests)
{
    struct range all = {0, view->orphans ? PORT_KEY(1, 0) - 1 : UINT16_MAX};

    vec_each (range, &view->flow->protocols) {
        test_keys(tests, range->first, all, next);
        tests->at[tests->count - 1].last = PORT_KEY(range->last, all.last);
        if (view->translated && range->first == PROTO_ICMP)
            test_keys(tests, PROTO_ICMPV6, all, next);
    }
}

static void test_ports(struct compiler *compiler, const struct view *view, uint32_t next,
                       test_list *tests)
{
    static const uint32_t protocols[] = {PROTO_TCP, PROTO_UDP, PROTO_DCCP, PROTO_SCTP,
                                         PROTO_UDPLITE};
    const struct flow *flow = view->flow;
    uint32_t local = rule_of_ranges(compiler, STAGE_LOCAL_PORT, &flow->local_ports, next);

    for (size_t i = 0; i < COUNT_OF(protocols); i++) {
        if (!range_list_has(&flow->protocols, protocols[i]))
            continue;
        vec_each (range, &flow->ports)
            test_keys(tests, protocols[i], *range, local);
        if (!flow->ports.count)
            test_keys(tests, protocols[i], (struct range){0, UINT16_MAX}, local);
        if (view->orphans)
            test_keys(tests, protocols[i], (struct range){PORT_UNKNOWN, PORT_UNKNOWN}, next);
    }
}

static bool has_ports(const struct flow *flow)
{
    return flow->ports.count || flow->local_ports.count;
}

/* Adds the flow for one remote prefix. */
static void add_rule(struct compiler *compiler, const struct view *view,
                     const struct prefix *remote)
{
    uint32_t rule = rule_of_local(compiler, view);
    test_list tests = {0};

    if (rule == NO_RULE)
        return;
    if (has_ports(view->flow))
        test_ports(compiler, view, rule, &tests);
    else
        test_portless(view, rule, &tests);
    compiler->builder.work += tests.count + view->flow->local.count + view->flow->marks.count +
                              view->flow->local_ports.count;
    if (tests.count)
        rule = diagram_rule(&compiler->builder, &tests);
    if (remote->length) {
        diagram_test_prefix(&compiler->builder, STAGE_REMOTE, remote, rule, &tests);
        rule = diagram_rule(&compiler->builder, &tests);
    }
    vec_push(&compiler->rules[view->ipv6], rule);
}

static void add_remote(struct compiler *compiler, const struct flow *flow, enum rank rank,
                       enum orphans orphans, const struct prefix *remote)
{
    const struct prefix *nat64 = &compiler->policy->nat64;
    struct view view = {
        .flow = flow,
        .tag = TAG(rank, flow->dnn),
        .ipv6 = remote->ipv6,
        .orphans = orphans == ORPHANS_ALL ||
                   (orphans == ORPHANS_IF_SPECIFIC && (remote->length || !has_ports(flow))),
    };

    if (diagram_overflowed(&compiler->builder))
        return;
    add_rule(compiler, &view, remote);
    if (nat64->length && !remote->ipv6) {
        struct prefix translated = prefix_translate(nat64, remote);

        view.ipv6 = view.translated = true;
        add_rule(compiler, &view, &translated);
    }
}

static void add_flow(struct compiler *compiler, const struct flow *flow, enum rank rank)
{
    vec_each (remote, &flow->remote)
        add_remote(compiler, flow, rank, ORPHANS_IF_SPECIFIC, remote);
    for (int ipv6 = 0; ipv6 <= 1 && !flow->remote.count; ipv6++)
        add_remote(compiler, flow, rank, ORPHANS_IF_SPECIFIC, &(struct prefix){.ipv6 = ipv6});
}

static void add_ims(struct compiler *compiler, const struct ims *ims)
{
    struct range protocols[] = {
        {PROTO_TCP, PROTO_TCP}, {PROTO_UDP, PROTO_UDP}, {PROTO_ESP, PROTO_ESP}};
    const struct flow tcp = {.protocols = {protocols, 1, 0}};
    const struct flow udp = {.protocols = {protocols + 1, 1, 0}};
    const struct flow esp = {.protocols = {protocols + 2, 1, 0}};
    const struct flow to_sip = {.protocols = {protocols, 2, 0}, .ports = ims->ports};
    const struct flow from_sip = {.protocols = {protocols, 2, 0}, .local_ports = ims->ports};

    vec_each (remote, &ims->emergency_media)
        add_remote(compiler, &udp, RANK_EMERGENCY, ORPHANS_ALL, remote);
    vec_each (remote, &ims->pcscf) {
        add_remote(compiler, &esp, RANK_IMS_SIGNALLING, ORPHANS_ALL, remote);
        add_remote(compiler, &to_sip, RANK_IMS_SIGNALLING, ORPHANS_ALL, remote);
        add_remote(compiler, &from_sip, RANK_IMS_SIGNALLING, ORPHANS_ALL, remote);
    }
    vec_each (remote, &ims->xcap)
        add_remote(compiler, &tcp, RANK_XCAP, ORPHANS_NONE, remote);
}

static void add_list(struct compiler *compiler, const struct numbering *numbering,
                     struct list_choice list)
{
    const struct policy *policy = compiler->policy;
    uint32_t number = numbering_list(numbering, list);

    if (number >= compiler->lists)
        compiler->lists = number + 1;
    compiler->codes[RANK_EMERGENCY][number] = CODE_EMERGENCY;
    compiler->codes[RANK_IMS_SIGNALLING][number] = CODE_IMS_SIGNALLING;
    compiler->codes[RANK_XCAP][number] = CODE_XCAP;
    for (size_t i = 0; i < policy->services.count; i++)
        if (list_exempts(policy, list, policy->services.at[i].name))
            compiler->codes[RANK_FIRST_SERVICE + i][number] =
                (uint8_t)numbering_service(numbering, policy->services.at[i].name);
}

static void add_policy(struct compiler *compiler, const struct numbering *numbering)
{
    const struct policy *policy = compiler->policy;

    for (enum list_number kind = LIST_HOME; kind < LIST_FIRST_SNPN; kind++)
        add_list(compiler, numbering, (struct list_choice){kind, NULL});
    vec_each (snpn, &policy->exempt.snpn)
        add_list(compiler, numbering, (struct list_choice){LIST_FIRST_SNPN, snpn});
    add_ims(compiler, &policy->ims);
    for (uint32_t i = 0; i < policy->services.count; i++)
        vec_each (flow, &policy->services.at[i].flows)
            add_flow(compiler, flow, RANK_FIRST_SERVICE + i);
}

int policy_compile(const struct policy *policy, const struct numbering *before,
                   struct tables *tables, struct error *error)
{
    static const struct numbering none;
    struct compiler compiler = {.policy = policy};
    struct diagram_builder *builder = &compiler.builder;
    int result = 0;

    *tables = (struct tables){.mark_mask = policy->mark_mask};
    numbering_assign(policy, before ? before : &none, &tables->numbering);
    add_policy(&compiler, &tables->numbering);
    block_init(&builder->block, compiler.rules[0].count + compiler.rules[1].count);
    builder->row_size = compiler.lists * (policy->dnns.count + 1);
    builder->fill_row = fill_row;
    builder->context = &compiler;
    tables->lists = compiler.lists;
    tables->roots.ipv4 = diagram_build(builder, &compiler.rules[0]);
    tables->roots.ipv6 = diagram_build(builder, &compiler.rules[1]);
    tables->roots.size = (uint32_t)block_size(&builder->block);
    if (diagram_overflowed(builder)) {
        tables_free(tables);
        result = fail(error, EINVAL,
                      "%s:1: the flows overlap in too many ways for the limit of %u MiB of tables "
                      "and %d million steps to build them (give more of the flows a \"remote\")",
                      policy->path, BLOCK_MAX_BYTES >> 20, DIAGRAM_MAX_WORK / 1000000);
    } else {
        tables->bytes = block_take(&builder->block);
    }
    diagram_builder_free(builder);
    vec_free(&compiler.rules[0]);
    vec_free(&compiler.rules[1]);
    return result;
}

void tables_free(struct tables *tables)
{
    memory_release(&tables->bytes);
    numbering_free(&tables->numbering);
}

struct gate_config tables_config(const struct tables *tables, const struct interface *interface)
{
    return (struct gate_config){
        .policy = tables->roots,
        .column = interface->dnn * tables->lists,
        .mark_mask = tables->mark_mask,
        .session = (uint8_t)interface->session,
    };
}
