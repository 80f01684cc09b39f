#include "loader/datapath/nftables.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <string.h>

#include "base/file.h"
#include "loader/datapath/iptables.h"
#include "loader/datapath/netlink.h"

#define CONNTRACK_COUNT "/proc/sys/net/netfilter/nf_conntrack_count"

/* The TTL, the hop limit and the DSCP lie in these, and the destination of neither family does. */
#define HARMLESS_HEADER_BYTES 10

static uint32_t number_in(const struct nlattr *nest, uint16_t type)
{
    return ntohl(netlink_u32(netlink_find_nested(nest, type)));
}

/* For marks, see iptables_target_is_harmless(). */
static bool is_always_harmless(const char *name)
{
    static const char *const harmless[] = {
        "bitwise", "byteorder",    "cmp",  "connlimit", "counter", "ct",     "dynset", "exthdr",
        "fib",     "flow_offload", "hash", "inner",     "last",    "limit",  "log",    "lookup",
        "masq",    "match",        "meta", "notrack",   "numgen",  "objref", "osf",    "quota",
        "range",   "reject",       "rt",   "socket",    "tunnel",  "xfrm",
    };

    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        if (strcmp(name, harmless[i]) == 0)
            return true;
    return false;
}

static bool may_rewrite_destination(const struct nlattr *payload)
{
    uint64_t offset = number_in(payload, NFTA_PAYLOAD_OFFSET);

    return netlink_find_nested(payload, NFTA_PAYLOAD_SREG) &&
           (number_in(payload, NFTA_PAYLOAD_BASE) != NFT_PAYLOAD_NETWORK_HEADER ||
            offset + number_in(payload, NFTA_PAYLOAD_LEN) > HARMLESS_HEADER_BYTES);
}

static bool is_queue_verdict(const struct nlattr *immediate)
{
    const struct nlattr *data = netlink_find_nested(immediate, NFTA_IMMEDIATE_DATA);
    const struct nlattr *verdict = netlink_find_nested(data, NFTA_DATA_VERDICT);

    return (number_in(verdict, NFTA_VERDICT_CODE) & NF_VERDICT_MASK) == NF_QUEUE;
}

/* The user's word for an expression, or NULL if it is known to be harmless. */
static const char *detour_of(const struct nlattr *expression)
{
    const char *name = netlink_text(netlink_find_nested(expression, NFTA_EXPR_NAME));
    const struct nlattr *data = netlink_find_nested(expression, NFTA_EXPR_DATA);

    if (strcmp(name, "target") == 0) {
        name = netlink_text(netlink_find_nested(data, NFTA_TARGET_NAME));
        return iptables_target_is_harmless(name) ? NULL : name;
    }
    if (strcmp(name, "nat") == 0)
        return number_in(data, NFTA_NAT_TYPE) == NFT_NAT_SNAT ? NULL : "dnat";
    if (strcmp(name, "payload") == 0)
        return may_rewrite_destination(data) ? "a rewritten header" : NULL;
    if (strcmp(name, "immediate") == 0)
        return is_queue_verdict(data) ? "queue" : NULL;
    if (strcmp(name, "redir") == 0)
        return "redirect";
    return is_always_harmless(name) ? NULL : name;
}

static void note_rule(const struct nlmsghdr *message, void *doubts)
{
    const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);
    const struct nlattr *list = netlink_find(message, sizeof(*header), NFTA_RULE_EXPRESSIONS);

    if (header->nfgen_family == NFPROTO_ARP)
        return;
    netlink_each (expression, list) {
        const char *detour = detour_of(expression);

        if (detour)
            doubts_add(doubts, header->nfgen_family,
                       "%s in chain \"%.64s\" of table \"%.64s\" may send a packet elsewhere",
                       detour,
                       netlink_text(netlink_find(message, sizeof(*header), NFTA_RULE_CHAIN)),
                       netlink_text(netlink_find(message, sizeof(*header), NFTA_RULE_TABLE)));
    }
}

/* A kernel that lacks the subsystem says EINVAL. */
static int dump_if_there(struct request *request, netlink_visitor *visit, struct doubts *doubts,
                         struct error *error)
{
    int result = netlink_send(NETLINK_NETFILTER, request, visit, doubts, error);

    return result == -EPROTONOSUPPORT || result == -EINVAL ? 0 : result;
}

int nftables_watch(uint32_t instance, struct error *error)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_seq)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(nftables_sequence(instance)), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog filter = {COUNT_OF(code), code};
    AUTO_CLOSE int socket =
        netlink_watch(NETLINK_NETFILTER, (const int[]){NFNLGRP_NFTABLES, 0}, error);

    TRY(socket);
    if (setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) < 0)
        return fail_errno(error, "cannot filter the news of nftables");
    return descriptor_take(&socket);
}

int nftables_read(struct doubts *doubts, struct error *error)
{
    struct request request;

    netlink_start(&request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETRULE, NLM_F_DUMP,
                  sizeof(struct nfgenmsg));
    return dump_if_there(&request, note_rule, doubts, error);
}

static void note_connection(const struct nlmsghdr *message, void *doubts)
{
    const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);

    if (ntohl(netlink_u32(netlink_find(message, sizeof(*header), CTA_STATUS))) & IPS_DST_NAT)
        doubts_add(doubts, header->nfgen_family,
                   "a connection still has the DNAT of an earlier rule (conntrack -L --dst-nat)");
}

/* Asking by netlink would load the modules of a host that tracks nothing. */
static bool tracks_nothing(void)
{
    CLEANUP(byte_list_free) byte_list count = {0};
    struct error ignored;
    int result = file_read(CONNTRACK_COUNT, 32, &count, &ignored);

    return result == -ENOENT || (result == 0 && count.count && count.at[0] == '0');
}

int conntrack_read(struct doubts *doubts, struct error *error)
{
    struct doubts before = *doubts;
    struct request request;

    if (doubts_have_both(doubts) || tracks_nothing())
        return 0;

    struct nfgenmsg *header = netlink_start(
        &request, NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET, NLM_F_DUMP, sizeof(*header));

    if (doubts_have(doubts, false) || doubts_have(doubts, true))
        header->nfgen_family = doubts_have(doubts, false) ? NFPROTO_IPV6 : NFPROTO_IPV4;
    mnl_attr_put_u32(request.header, CTA_STATUS, htonl(IPS_DST_NAT));
    TRY(dump_if_there(&request, note_connection, doubts, error));
    return memcmp(&before, doubts, sizeof(before)) != 0;
}
