#include "loader/daemon/tap_filters.h"

#include "bpf/wire.h"

#define MOST_IN_FILTER 32
#define MOST_IN_TUNNEL 8
#define FRAGMENTS "ip[6:2] & 0x3fff != 0 or ip6[6] = 44"
#define UDP_BUT_NO_RTP "(udp and (udp[8] < 0x80 or ip6[48] < 0x80))"

/* `what`, if one of the prefixes is at either end. */
static char *with_ends(const prefix_list *prefixes, bool are_all, const char *what)
{
    CLEANUP(text_list_free) text_list nets = {0};

    if (!are_all || !prefixes->count || prefixes->count > MOST_IN_FILTER)
        return text_format("(%s)", what);
    vec_each (prefix, prefixes)
        text_list_add(&nets, "%s %s", prefix_is_address(prefix) ? "host" : "net",
                      prefix_format(prefix).text);

    AUTO_FREE char *any = text_list_join(&nets, " or ");

    return text_format("((%s) and (%s))", any, what);
}

static char *filter_for_dns(const struct policy *policy)
{
    const prefix_list *servers = &policy->dns.servers.prefixes;

    if (!servers->count || !policy_has_hosts(policy) || policy_is_upf(policy))
        return NULL;
    return with_ends(servers, !policy->nat64.length, "port 53 or " FRAGMENTS);
}

/* Where the P-CSCF's addresses fit in the filter, any port will do, for those that it agrees to. */
static char *filter_for_sip(const struct policy *policy)
{
    const struct servers *pcscf = &policy->ims.pcscf;
    CLEANUP(text_list_free) text_list kinds = {0};

    if (pcscf->prefixes.count && pcscf->prefixes.count <= MOST_IN_FILTER && !pcscf->hosts.count &&
        !policy->nat64.length)
        return with_ends(&pcscf->prefixes, true, "esp or tcp or " FRAGMENTS " or " UDP_BUT_NO_RTP);
    text_list_add(&kinds, "esp or " FRAGMENTS);
    for (size_t i = 0; i < policy->ims.ports.count && i < MOST_IN_FILTER; i++)
        text_list_add(&kinds, "portrange %u-%u", policy->ims.ports.at[i].first,
                      i + 1 < MOST_IN_FILTER ? policy->ims.ports.at[i].last : UINT16_MAX);
    return text_list_join(&kinds, " or ");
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

char *filter_for_tunnel(const struct policy *policy)
{
    const struct servers *pcscf = &policy->ims.pcscf;

    if (!pcscf->prefixes.count || pcscf->prefixes.count > MOST_IN_TUNNEL || pcscf->hosts.count ||
        policy->nat64.length)
        return text_copy("udp dst port 2152 or " FRAGMENTS);

    AUTO_FREE char *over_ipv4 = with_inner_ends(&pcscf->prefixes, "udp", 0);
    AUTO_FREE char *over_ipv6 = with_inner_ends(&pcscf->prefixes, "ip6", IPV6_SIZE);

    return text_format(FRAGMENTS " or (udp dst port 2152 and ((ip and %s) or (ip6 and %s)))",
                       over_ipv4, over_ipv6);
}

char *filter_for_learning(const struct policy *policy)
{
    AUTO_FREE char *dns = filter_for_dns(policy);
    AUTO_FREE char *sip = policy_has_pcscf(policy) ? filter_for_sip(policy) : NULL;

    if (dns && sip)
        return text_format("%s or (%s)", dns, sip);
    return dns || sip ? text_copy(dns ? dns : sip) : NULL;
}

char *filter_for_signalling(const struct policy *policy, const struct signalling *entry)
{
    static const char *const filters[CARRIER_COUNT] = {
        [CARRIER_GSMTAP] = "udp port 4729",
        [CARRIER_NGAP] = "sctp",
        [CARRIER_S1AP] = "sctp",
        [CARRIER_GTPV2] = ("udp port 2123 or " FRAGMENTS),
        [CARRIER_SBI] = "tcp",
        [CARRIER_GX] = "sctp or tcp port 3868",
        [CARRIER_HEP] = ("udp dst port 9060 or " FRAGMENTS),
    };
    AUTO_FREE char *port = text_format("tcp port %u", entry->port);

    AUTO_FREE char *sip = entry->carrier == CARRIER_SIP ? filter_for_sip(policy) : NULL;

    return with_ends(&entry->peers, true, sip ? sip : entry->port ? port : filters[entry->carrier]);
}
