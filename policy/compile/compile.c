#include "policy/compile/compile.h"

#include <string.h>

#include "base/nat64.h"
#include "base/random.h"
#include "bpf/wire.h"
#include "policy/compile/index.h"
#include "policy/compile/index_strides.h"
#include "policy/compile/pools.h"
#include "policy/compile/rules.h"
#include "policy/host.h"
#include "policy/lan.h"

/* A tag is a rank, which is the order of the verdict table and then of names, above a DNN. */
enum rank {
    RANK_EMERGENCY,
    RANK_IMS_SIGNALLING,
    RANK_XCAP,
    RANK_FIRST_SERVICE,
    RANK_DNS = RANK_FIRST_SERVICE + POLICY_MAX_SERVICES,
    RANK_DNS_BY_NAME,
    RANK_OVERHEARD_SIP, /* these two count only in the column of LIST_INACTIVE */
    RANK_OVERHEARD_DNS,
    RANK_LIMIT,
};

#define TAG(rank, dnn) ((uint32_t)(rank) << 8 | (dnn))
#define LEAST_WORK 1000000
#define WORK_FOR_RANGE 24
#define SLOTS_FOR_ADDRESS 6 /* its share of the aliases and their zones is among them */
#define SLOTS_FOR_ROUTE 4
#define SLOTS_FOR_DIALOG 32 /* a video call may take ten, and probing needs a sparse table */

struct host_rules {
    number_list of[2];
    number_list aliases;
};

struct compiler {
    const struct policy *policy;
    struct tables *tables;
    struct diagram_builder builder;
    uint32_t lists;
    uint8_t codes[RANK_LIMIT][LIST_LIMIT]; /* CODE_NOT_EXEMPT where the list lacks the service */
    number_list rules[2];                  /* IPv4, IPv6 */
    number_list names;
    prefix_list servers;          /* that are overheard */
    VEC(struct host_rules) hosts; /* beside those of the tables */
};

/*
 * Sessions that are not IP have columns of their own, where only emergency media passes. Any other
 * pass would end the look-up before it reached the pinhole of an emergency call.
 */
static void add_not_ip_columns(struct compiler *compiler)
{
    vec_each (interface, &compiler->policy->interfaces) {
        if (interface->session == SESSION_NOT_IP) {
            compiler->tables->not_ip_column = (uint32_t)compiler->builder.row_size;
            compiler->builder.row_size += compiler->lists;
            return;
        }
    }
}

static void fill_row(const void *context, const uint32_t *tags, size_t count, uint8_t *row)
{
    const struct compiler *compiler = context;
    uint32_t not_ip = compiler->tables->not_ip_column;

    for (uint32_t dnn = 0; dnn <= compiler->policy->dnns.count; dnn++) {
        for (uint32_t list = LIST_INACTIVE; list < compiler->lists; list++) {
            uint32_t best = RANK_LIMIT;

            for (size_t i = 0; i < count; i++) {
                uint32_t rank = tags[i] >> 8;

                if (rank < best && compiler->codes[rank][list] &&
                    (tags[i] == TAG(rank, 0) || tags[i] == TAG(rank, dnn)))
                    best = rank;
            }
            if (best < RANK_LIMIT)
                row[dnn * compiler->lists + list] = compiler->codes[best][list];
            if (not_ip && !dnn)
                row[not_ip + list] =
                    best == RANK_EMERGENCY || list == LIST_INACTIVE ? row[list] : CODE_SESSION_TYPE;
        }
    }
}

static size_t find_host(struct compiler *compiler, const char *pattern)
{
    struct tables *tables = compiler->tables;

    vec_each (host, &tables->hosts)
        if (strcmp(host->pattern, pattern) == 0)
            return (size_t)(host - tables->hosts.at);
    vec_push(&tables->hosts, (struct compiled_host){.pattern = text_copy(pattern)});
    vec_push(&compiler->hosts, (struct host_rules){0});
    return tables->hosts.count - 1;
}

/* A name may be asked for on any DNN, wherever its flow goes. */
static void add_name(struct compiler *compiler, const char *pattern, enum rank rank,
                     bool with_services)
{
    struct diagram_builder *builder = &compiler->builder;
    struct host_keys keys = host_keys(compiler->tables->learned.seed, pattern);
    uint32_t tag = diagram_tag(builder, TAG(rank, 0));
    test_list tests = {0};

    vec_push(&tests, (struct test){keys.own, keys.own, tag, STAGE_NAME});
    if (with_services && keys.services != keys.own)
        vec_push(&tests, (struct test){keys.services, keys.services, tag, STAGE_NAME});
    for (size_t i = 0; with_services && i < keys.parent_count; i++)
        vec_push(&tests, (struct test){keys.parents[i], keys.parents[i], tag, STAGE_NAME});
    vec_push(&compiler->names, diagram_rule(builder, &tests));
}

/* Its questions pass in the rank's lists, and so do those for its aliases. */
static void add_questions(struct compiler *compiler, size_t host, enum rank rank)
{
    add_name(compiler, compiler->tables->hosts.at[host].pattern, rank, true);
    vec_push(&compiler->hosts.at[host].aliases, diagram_tag(&compiler->builder, TAG(rank, 0)));
}

static void add_host(struct compiler *compiler, const struct tagged_flow *tagged, enum rank rank,
                     const char *pattern)
{
    size_t index = find_host(compiler, pattern);

    rules_for_host(&compiler->builder, tagged, compiler->hosts.at[index].of);
    if (rank >= RANK_OVERHEARD_SIP) {
        compiler->tables->hosts.at[index].is_server = compiler->tables->has_named_servers = true;
        return;
    }
    if (policy_is_upf(compiler->policy) && !compiler->hosts.at[index].aliases.count)
        add_questions(compiler, index, RANK_OVERHEARD_DNS);
    add_questions(compiler, index, rank);
    for (uint32_t list = LIST_HOME; list < compiler->lists; list++)
        if (compiler->codes[rank][list])
            compiler->tables->hosts.at[index].is_exempt =
                compiler->tables->hosts.at[index].lists[list] = true;
}

static void add_flow(struct compiler *compiler, const struct flow *flow, enum rank rank)
{
    struct tagged_flow tagged = {flow, TAG(rank, flow->dnn),
                                 rank != RANK_XCAP && rank != RANK_DNS && rank != RANK_DNS_BY_NAME,
                                 compiler->tables->has_first_port};

    rules_for_prefixes(&compiler->builder, &tagged, compiler->rules);
    vec_each (pattern, &flow->hosts)
        add_host(compiler, &tagged, rank, *pattern);
}

static void add_servers(struct compiler *compiler, const struct servers *servers, struct flow flow,
                        enum rank rank)
{
    flow.remote = servers->prefixes;
    flow.hosts = servers->hosts;
    if (!flow.remote.count && !flow.hosts.count)
        return;
    add_flow(compiler, &flow, rank);
    if (rank < RANK_OVERHEARD_SIP)
        return;
    vec_each (prefix, &servers->prefixes)
        vec_push(&compiler->servers, *prefix);
}

static void add_ims_and_dns(struct compiler *compiler)
{
    const struct ims *ims = &compiler->policy->ims;
    const struct dns *dns = &compiler->policy->dns;
    struct range protocols[] = {
        {PROTO_TCP, PROTO_TCP}, {PROTO_UDP, PROTO_UDP}, {PROTO_ESP, PROTO_ESP}};
    const range_list tcp = {protocols, 1, 0};
    const range_list udp = {protocols + 1, 1, 0};
    const range_list both = {protocols, 2, 0};
    const range_list esp = {protocols + 2, 1, 0};
    const range_list domain = {&(struct range){PORT_DNS, PORT_DNS}, 1, 0};
    const range_list traversal = {&(struct range){PORT_ESP, PORT_ESP}, 1, 0};
    struct servers listed = dns->servers;

    add_servers(compiler, &ims->emergency_media, (struct flow){.protocols = udp}, RANK_EMERGENCY);
    add_servers(compiler, &ims->pcscf, (struct flow){.protocols = esp}, RANK_IMS_SIGNALLING);
    add_servers(compiler, &ims->pcscf, (struct flow){.protocols = udp, .ports = traversal},
                RANK_IMS_SIGNALLING);
    add_servers(compiler, &ims->pcscf, (struct flow){.protocols = both, .ports = ims->ports},
                RANK_IMS_SIGNALLING);
    add_servers(compiler, &ims->pcscf, (struct flow){.protocols = both, .local_ports = ims->ports},
                RANK_IMS_SIGNALLING);
    add_servers(compiler, &ims->xcap, (struct flow){.protocols = tcp}, RANK_XCAP);
    listed.prefixes.count -= dns->advertised;
    if (dns->allow_all)
        add_servers(compiler, &listed, (struct flow){.protocols = both, .ports = domain}, RANK_DNS);
    add_servers(compiler, &dns->servers, (struct flow){.protocols = udp, .ports = domain},
                RANK_DNS_BY_NAME);
    if (dns->servers.prefixes.count)
        add_name(compiler, NAT64_DISCOVERY_NAME, RANK_DNS, false);
    compiler->codes[RANK_OVERHEARD_SIP][LIST_INACTIVE] = CODE_IMS_SIGNALLING;
    compiler->codes[RANK_OVERHEARD_DNS][LIST_INACTIVE] = CODE_DNS;
    add_servers(compiler, &ims->pcscf, (struct flow){.protocols = {protocols, 3, 0}},
                RANK_OVERHEARD_SIP);
    if (policy_overhears_dns(compiler->policy))
        add_servers(compiler, &dns->servers, (struct flow){.protocols = udp, .ports = domain},
                    RANK_OVERHEARD_DNS);
    compiler->tables->overhears = policy_overhears(compiler->policy);
    compiler->tables->checks_sources =
        policy_is_upf(compiler->policy) && policy_overhears_dns(compiler->policy);
    if (ims->pcscf.hosts.count && dns->servers.prefixes.count && !policy_is_upf(compiler->policy)) {
        struct range span = policy_sip_port_span(compiler->policy);

        compiler->tables->first_sip_port = span.first;
        compiler->tables->sip_ports = span.last - span.first + 1;
    }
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
    compiler->codes[RANK_DNS][number] = CODE_DNS;
    compiler->codes[RANK_DNS_BY_NAME][number] = CODE_ASKS_NAME;
    for (size_t i = 0; i < policy->services.count; i++)
        if (list_exempts(policy, list, policy->services.at[i].name))
            compiler->codes[RANK_FIRST_SERVICE + i][number] =
                (uint8_t)numbering_service(numbering, policy->services.at[i].name);
}

static void add_policy(struct compiler *compiler, const struct numbering *numbering)
{
    const struct policy *policy = compiler->policy;
    list_choices lists = list_choices_of(policy);

    vec_each (list, &lists)
        add_list(compiler, numbering, *list);
    vec_free(&lists);
    add_ims_and_dns(compiler);
    for (uint32_t i = 0; i < policy->services.count; i++)
        vec_each (flow, &policy->services.at[i].flows)
            add_flow(compiler, flow, RANK_FIRST_SERVICE + i);
}

static uint32_t build_row(struct compiler *compiler, enum rank rank)
{
    uint32_t rule = diagram_tag(&compiler->builder, TAG(rank, 0));

    return diagram_build(&compiler->builder, &(number_list){&rule, 1, 1});
}

static uint32_t weight_of(const struct compiled_host *host)
{
    return host->pattern[0] == '*' ? WILDCARD_WEIGHT : 1;
}

/* Gives each host a capacity of its own, so that none can push another out. Returns their sum. */
static uint32_t share_addresses(struct tables *tables)
{
    uint32_t weight = 0;
    uint32_t sum = 0;

    vec_each (host, &tables->hosts)
        weight += weight_of(host);
    vec_each (host, &tables->hosts) {
        uint32_t share = SHARED_ADDRESSES / (weight ? weight : 1);

        host->capacity =
            weight_of(host) * (share < HOST_MOST_ADDRESSES ? share : HOST_MOST_ADDRESSES);
        if (host->capacity < HOST_LEAST_ADDRESSES)
            host->capacity = HOST_LEAST_ADDRESSES;
        sum += host->capacity;
    }
    return sum;
}

static uint32_t slots_for(const struct policy *policy, struct tables *tables)
{
    uint32_t wanted =
        share_addresses(tables) * SLOTS_FOR_ADDRESS +
        (policy_has_pcscf(policy) ? (policy->ims.max_dialogs + EMERGENCY_DIALOGS) * SLOTS_FOR_DIALOG
                                  : 0) +
        policy->upf.max_routes * SLOTS_FOR_ROUTE;
    uint32_t slots = wanted ? 1 : 0;

    while (slots < wanted)
        slots *= 2;
    return slots;
}

/* About how many ranges of addresses the policy has. */
static size_t count_ranges(const struct policy *policy)
{
    size_t count = 0;

    vec_each (service, &policy->services)
        vec_each (flow, &service->flows)
            count += 1 + flow->remote.count;
    return count;
}

static void add_learned(ref_places *learned, uint32_t *place, uint32_t ref)
{
    *place = ref;
    vec_push(learned, place);
}

/* Behind a NAT64, the filter does not know a server that was learned by its IPv4 address. */
static void add_overheard(struct compiler *compiler)
{
    const prefix_list *nat64 = &compiler->policy->nat64;

    nat64_add_translated(nat64, &compiler->servers);
    vec_each (prefix, nat64)
        if (compiler->tables->has_named_servers)
            vec_push(&compiler->servers, *prefix);
    index_add_servers(&compiler->builder.block, &compiler->servers, &compiler->tables->index);
}

static struct nat64_prefix compile_nat64(const struct prefix *prefix)
{
    struct nat64_prefix compiled = {0};

    memcpy(compiled.prefix, prefix->bytes, sizeof(compiled.prefix));
    memset(compiled.mask, 0xff, prefix->length / 8U);
    ((uint8_t *)compiled.mask)[NAT64_RESERVED_BYTE] = 0xff;
    for (unsigned byte = 0; byte < sizeof(compiled.places); byte++)
        compiled.places[byte] = (uint8_t)nat64_place(prefix, byte);
    return compiled;
}

static void add_nat64(struct compiler *compiler)
{
    struct nat64_place *place = &compiler->tables->nat64;
    struct nat64_prefix prefixes[NAT64_LIMIT] = {0};
    uint8_t ranks[CODE_LIMIT] = {0};

    vec_each (prefix, &compiler->policy->nat64) {
        if (prefix->bytes[0])
            memcpy(&place->starts[place->start_count++], prefix->bytes, sizeof(*place->starts));
        prefixes[place->count++] = compile_nat64(prefix);
    }
    for (int rank = RANK_LIMIT - 1; rank >= 0; rank--)
        for (uint32_t list = LIST_INACTIVE; list < compiler->lists; list++)
            ranks[compiler->codes[rank][list]] = (uint8_t)rank;
    place->prefixes = block_add(&compiler->builder.block, STAGE_ROW, prefixes, sizeof(prefixes));
    place->ranks = block_add(&compiler->builder.block, STAGE_ROW, ranks, sizeof(ranks));
}

static void build_diagrams(struct compiler *compiler)
{
    ref_places learned = {0};
    struct diagram_builder *builder = &compiler->builder;
    struct tables *tables = compiler->tables;

    block_init(&builder->block, count_ranges(compiler->policy) + compiler->names.count);
    builder->row_size = compiler->lists * (compiler->policy->dnns.count + 1);
    add_not_ip_columns(compiler);
    builder->fill_row = fill_row;
    builder->context = compiler;
    builder->first_ims_plane = (size_t)tables->ims_dnn * compiler->lists;
    builder->ims_planes = tables->ims_dnn ? compiler->lists : 0;
    tables->lists = compiler->lists;
    for (size_t i = 0; i < tables->hosts.count; i++) {
        for (int ipv6 = 0; ipv6 <= 1; ipv6++)
            add_learned(&learned, &tables->hosts.at[i].lines[ipv6],
                        diagram_build(builder, &compiler->hosts.at[i].of[ipv6]));
        add_learned(&learned, &tables->hosts.at[i].alias_line,
                    diagram_build(builder, &compiler->hosts.at[i].aliases));
    }
    add_learned(&learned, &tables->emergency_line, build_row(compiler, RANK_EMERGENCY));
    add_learned(&learned, &tables->signalling_line, build_row(compiler, RANK_IMS_SIGNALLING));
    for (uint32_t i = 0; i < compiler->policy->services.count; i++)
        add_learned(&learned, &tables->service_lines[i],
                    build_row(compiler, RANK_FIRST_SERVICE + i));
    if (compiler->names.count)
        tables->names = diagram_build(builder, &compiler->names);
    index_build(builder, compiler->rules, &compiler->policy->nat64, tables->has_first_port,
                &learned, &tables->roots, &tables->index);
    vec_free(&learned);
    if (tables->overhears)
        add_overheard(compiler);
    add_nat64(compiler);
    tables->roots.size = (uint32_t)block_size(&builder->block);
}

static void compiler_free(struct compiler *compiler)
{
    diagram_builder_free(&compiler->builder);
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        vec_free(&compiler->rules[ipv6]);
        vec_each (host, &compiler->hosts)
            vec_free(&host->of[ipv6]);
    }
    vec_each (host, &compiler->hosts)
        vec_free(&host->aliases);
    vec_free(&compiler->hosts);
    vec_free(&compiler->names);
    vec_free(&compiler->servers);
}

/* The verifier must see room for whatever a program's masks let through. That is never read, so the
 * learned slots may lie in it. */
static void plan_learned(const struct policy *policy, struct tables *tables)
{
    struct learned_place *place = &tables->learned;
    size_t least = tables->roots.size + TABLES_SLACK + tables->index.cell_mask;

    place->slots = slots_for(policy, tables);
    place->shift = (uint8_t)(64 - __builtin_ctz(place->slots ? place->slots : 2));
    place->filter = (tables->roots.size + 63) & ~63U;
    place->offset = place->filter + (1U << FILTER_BITS);
    place->used = place->offset + place->slots * (uint32_t)sizeof(uint64_t);
    place->per_device = policy_is_upf(policy);
    for (size_t i = 0; i < COUNT_OF(place->keys); i++)
        place->keys[i] = random_seed() | 1;
    tables->size = place->used + place->slots > least ? place->used + place->slots : least;
}

/* False if that takes more than `most_work`. */
static bool try_order(const struct policy *policy, const struct numbering *before,
                      bool has_first_port, uint64_t most_work, struct tables *tables)
{
    CLEANUP(compiler_free)
    struct compiler compiler = {.policy = policy, .tables = tables, .builder.most_work = most_work};

    *tables = (struct tables){.mark_mask =
                                  policy->mark_mask | (lan_is_named(&policy->lan) ? LAN_BITS : 0),
                              .ims_dnn = policy_ims_dnn(policy),
                              .has_pinholes = policy_has_pcscf(policy),
                              .learned.seed = random_seed(),
                              .has_first_port = has_first_port};
    numbering_assign(policy, before, &tables->numbering);
    add_policy(&compiler, &tables->numbering);
    build_diagrams(&compiler);
    if (diagram_overflowed(&compiler.builder)) {
        tables_free(tables);
        return false;
    }
    plan_learned(policy, tables);
    if (policy_is_upf(policy))
        pools_plan(policy, tables);
    tables->bytes = block_take(&compiler.builder.block, tables->size);
    return true;
}

/*
 * Only a diagram that starts with the address has an index. But where many services' prefixes nest,
 * each with its own ports, it grows with the square of their number, and one that starts with the
 * port does not.
 */
int policy_compile(const struct policy *policy, const struct numbering *before,
                   struct tables *tables, struct error *error)
{
    static const struct numbering none;
    uint64_t linear_work = LEAST_WORK + WORK_FOR_RANGE * (uint64_t)count_ranges(policy);

    before = before ? before : &none;
    if (try_order(policy, before, false, linear_work, tables) ||
        try_order(policy, before, true, 4 * linear_work, tables) ||
        try_order(policy, before, false, DIAGRAM_MAX_WORK, tables))
        return 0;
    return fail(error, EINVAL,
                "%s:1: the flows overlap in too many ways for the limit of %u MiB of tables "
                "and %d million steps to build them (give more of the flows a \"remote\")",
                policy->path, BLOCK_MAX_BYTES >> 20, DIAGRAM_MAX_WORK / 1000000);
}
