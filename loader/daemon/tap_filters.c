#include "loader/daemon/tap_filters.h"

#define MOST_IN_FILTER 32
#define FRAGMENTS "ip[6:2] & 0x3fff != 0 or ip6[6] = 44"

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

char *filter_for_learning(const struct policy *policy)
{
    const prefix_list *servers = &policy->dns.servers.prefixes;

    if (!servers->count || !policy_has_hosts(policy))
        return NULL;
    return with_ends(servers, !policy->nat64.length, "port 53 or " FRAGMENTS);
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
        [CARRIER_SIP] = "udp",
        [CARRIER_HEP] = "udp",
    };
    AUTO_FREE char *port = text_format("tcp port %u", entry->port);

    (void)policy;
    return with_ends(&entry->peers, true, entry->port ? port : filters[entry->carrier]);
}
