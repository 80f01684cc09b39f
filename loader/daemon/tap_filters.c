#include "loader/daemon/tap_filters.h"

#define MOST_IN_FILTER 32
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

    if (!servers->count || !policy_has_hosts(policy))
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
