#include "loader/daemon/tap_filters.h"

#include "bpf/hash.h"

#define MOST_PORT_RANGES 32
#define MOST_IN_TUNNEL 8
#define FRAGMENTS "ip[6:2] & 0x3fff != 0 or ip6[6] = 44"
#define UDP_BUT_NO_RTP "(udp and (udp[8] < 0x80 or ip6[48] < 0x80))"
#define AUTO_PREFIXES CLEANUP(prefixes_free) prefix_list

/* A filter with no addresses is short. It takes more, but no plain SIP on agreed ports. */
struct filtering {
    const struct policy *policy;
    const struct names *names;
    bool with_addresses;
};

static void prefixes_free(prefix_list *prefixes)
{
    vec_free(prefixes);
}

static int compare_prefixes(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct prefix));
}

/* As packets have them. They are sorted, so that the same ones give the same filter. */
static prefix_list addresses_of(const struct filtering *how, const struct servers *servers)
{
    const struct prefix *nat64 = &how->policy->nat64;
    prefix_list all = {0};
    size_t kept = 0;

    vec_each (prefix, &servers->prefixes)
        vec_push(&all, *prefix);
    vec_each (host, &servers->hosts)
        names_addresses(how->names, *host, &all);
    for (size_t i = 0, count = all.count; i < count && nat64->length; i++) {
        struct prefix own = all.at[i];

        if (!own.ipv6)
            vec_push(&all, prefix_translate(nat64, &own));
    }
    vec_sort(&all, compare_prefixes);
    vec_each (prefix, &all)
        if (!kept || !prefix_same(&all.at[kept - 1], prefix))
            all.at[kept++] = *prefix;
    all.count = kept;
    return all;
}

static bool can_name(const struct filtering *how, const prefix_list *prefixes, size_t most)
{
    return how->with_addresses && prefixes->count && prefixes->count <= most;
}

/*
 * `what`, if one of the prefixes is at either end. With one end's tests side by side, libpcap
 * loads a word once for all the addresses that begin alike.
 */
static char *with_ends(const struct filtering *how, const prefix_list *prefixes, const char *what)
{
    CLEANUP(text_list_free) text_list nets = {0};

    if (!can_name(how, prefixes, FILTER_MAX_PREFIXES))
        return text_format("(%s)", what);
    for (int is_source = 0; is_source <= 1; is_source++)
        vec_each (prefix, prefixes)
            text_list_add(&nets, "%s %s %s", is_source ? "src" : "dst",
                          prefix_is_address(prefix) ? "host" : "net", prefix_format(prefix).text);

    AUTO_FREE char *any = text_list_join(&nets, " or ");

    return text_format("((%s) and (%s))", any, what);
}

static bool overhears_dns(const struct policy *policy)
{
    return policy->dns.servers.prefixes.count && policy_has_hosts(policy) && !policy_is_upf(policy);
}

static char *filter_for_dns(const struct filtering *how)
{
    AUTO_PREFIXES servers = addresses_of(how, &how->policy->dns.servers);

    return with_ends(how, &servers, "port 53 or " FRAGMENTS);
}

/*
 * Where the filter names the P-CSCFs, any port will do, for those that they agree to. A device may
 * call an address as soon as DNS has told it, before the filter follows: so with a host name, SIP's
 * own ports are taken from anyone too.
 */
static char *filter_for_sip(const struct filtering *how)
{
    const struct ims *ims = &how->policy->ims;
    AUTO_PREFIXES pcscfs = addresses_of(how, &ims->pcscf);
    CLEANUP(text_list_free) text_list kinds = {0};

    if (can_name(how, &pcscfs, FILTER_MAX_PREFIXES))
        vec_push(&kinds, with_ends(how, &pcscfs, "esp or tcp or " FRAGMENTS " or " UDP_BUT_NO_RTP));
    if (!kinds.count || ims->pcscf.hosts.count) {
        text_list_add(&kinds, "esp or " FRAGMENTS);
        for (size_t i = 0; i < ims->ports.count && i < MOST_PORT_RANGES; i++)
            text_list_add(&kinds, "portrange %u-%u", ims->ports.at[i].first,
                          i + 1 < MOST_PORT_RANGES ? ims->ports.at[i].last : UINT16_MAX);
    }
    return text_list_join(&kinds, " or ");
}

bool filter_lacks_pcscfs(const struct core *core)
{
    const struct filtering how = {core_policy(core), &core->names, true};
    AUTO_PREFIXES pcscfs = addresses_of(&how, &how.policy->ims.pcscf);

    return pcscfs.count > FILTER_MAX_PREFIXES;
}

/* One word of each address is compared. A load past the end refuses a packet, so IPv4 comes first.
 */
static char *inner_ends(const prefix_list *pcscfs, const char *layer, const char *inner)
{
    CLEANUP(text_list_free) text_list tests = {0};

    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        vec_each (pcscf, pcscfs) {
            unsigned word = pcscf->length ? (pcscf->length - 1U) / 32 : 0;
            uint32_t mask = (uint32_t)(~0ULL << (32 * word + 32 - pcscf->length));
            unsigned source = (ipv6 ? IPV6_SOURCE : IPV4_SOURCE) + 4 * word;

            for (unsigned end = 0; pcscf->ipv6 == ipv6 && end <= 1; end++)
                text_list_add(&tests, "%s[%s + %u:4] & %#x = %#x", layer, inner,
                              source + end * (ipv6 ? 16U : 4U), mask,
                              load_be32(pcscf->bytes + 4 * word));
        }
    }
    return text_list_join(&tests, " or ");
}

/* A filter has no conditionals, so the header's size is computed from its flags. */
static char *with_inner_ends(const prefix_list *pcscfs, const char *layer, unsigned udp)
{
    unsigned gtp = udp + UDP_SIZE;
    AUTO_FREE char *extended =
        text_format("(((%s[%u] >> 2) & 1) * ((%s[%u] + 255) >> 8))", layer, gtp, layer, gtp + 11);
    AUTO_FREE char *inner = text_format("%u + (((%s[%u] & 7) + 7) >> 3) * 4 + %s * %s[%u] * 4",
                                        gtp + GTPU_SIZE, layer, gtp, extended, layer, gtp + 12);
    AUTO_FREE char *ends = inner_ends(pcscfs, layer, inner);

    /* With a chain of extension headers, the listener looks. */
    return text_format("(%s * %s[%s - 1] != 0 or %s)", extended, layer, inner, ends);
}

static char *filter_for_tunnel(const struct filtering *how)
{
    AUTO_PREFIXES pcscfs = addresses_of(how, &how->policy->ims.pcscf);

    if (!can_name(how, &pcscfs, MOST_IN_TUNNEL))
        return text_copy("udp dst port 2152 or " FRAGMENTS);

    AUTO_FREE char *over_ipv4 = with_inner_ends(&pcscfs, "udp", 0);
    AUTO_FREE char *over_ipv6 = with_inner_ends(&pcscfs, "ip6", IPV6_SIZE);

    return text_format(FRAGMENTS " or (udp dst port 2152 and ((ip and %s) or (ip6 and %s)))",
                       over_ipv4, over_ipv6);
}

bool learning_needs_tap(const struct policy *policy)
{
    return overhears_dns(policy) || policy_has_pcscf(policy);
}

static char *filter_for_learning(const struct filtering *how)
{
    if (!overhears_dns(how->policy))
        return filter_for_sip(how);
    if (!policy_has_pcscf(how->policy))
        return filter_for_dns(how);

    AUTO_FREE char *dns = filter_for_dns(how);
    AUTO_FREE char *sip = filter_for_sip(how);

    return text_format("%s or (%s)", dns, sip);
}

static char *text_for(const struct core *core, const struct signalling *entry, bool is_tunnelled,
                      bool with_addresses)
{
    const struct filtering how = {core_policy(core), &core->names, with_addresses};

    if (is_tunnelled)
        return filter_for_tunnel(&how);
    if (!entry)
        return filter_for_learning(&how);

    AUTO_FREE char *sip = filter_for_sip(&how);

    return with_ends(&how, &entry->peers, sip);
}

static struct tap_config config_for(const struct signalling *entry)
{
    const struct source_type *type = &source_types[entry->source];

    return (struct tap_config){.udp_port = type->udp_port,
                               .tcp_port = entry->port ? entry->port : type->tcp_port,
                               .is_one_way = type->is_one_way,
                               .takes_all_tcp = type->recognise && !entry->port,
                               .takes_all_sctp = type->sctp_port != 0,
                               .has_peers = entry->peers.count != 0,
                               .is_udp_socket = !entry->interface};
}

static uint64_t copy_prefixes(prefix_list *copy, const prefix_list *prefixes)
{
    vec_each (prefix, prefixes)
        vec_push(copy, *prefix);
    return text_fingerprint(copy->at, copy->count * sizeof(*copy->at));
}

struct tap_filter *filter_new(const struct core *core, const struct signalling *entry,
                              bool is_tunnelled)
{
    struct tap_filter *filter = memory_zeroed(1, sizeof(*filter));
    uint64_t peers = entry ? copy_prefixes(&filter->peers, &entry->peers) : 0;

    if (entry && entry->source != SOURCE_SIP) {
        filter->config = config_for(entry);
        filter->fingerprint =
            hash_mix(hash_mix(text_fingerprint(&filter->config, sizeof(filter->config)), peers),
                     copy_prefixes(&filter->pools, &core->pools));
    } else {
        filter->text = text_for(core, entry, is_tunnelled, true);
        filter->spare = text_for(core, entry, is_tunnelled, false);
        filter->fingerprint = text_fingerprint(filter->text, strlen(filter->text));
    }
    return filter;
}

void filter_free(struct tap_filter *filter)
{
    free(filter->text);
    free(filter->spare);
    vec_free(&filter->peers);
    vec_free(&filter->pools);
    free(filter);
}
