#include "loader/datapath/conntrack.h"

#include <arpa/inet.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>

#include "bpf/wire.h"
#include "loader/datapath/netlink.h"

#define ECHO_REPLY 0
#define ICMPV6_ECHO_REPLY 129

struct host_search {
    const struct prefix *remote;
    struct tracked_host *host;
};

static void put_protocol(struct nlmsghdr *message, const struct tracked_flow *flow)
{
    struct nlattr *nest = mnl_attr_nest_start(message, CTA_TUPLE_PROTO);
    bool is_icmpv6 = flow->protocol == PROTO_ICMPV6;

    mnl_attr_put_u8(message, CTA_PROTO_NUM, flow->protocol);
    if (flow->protocol == PROTO_ICMP || is_icmpv6) {
        mnl_attr_put_u16(message, is_icmpv6 ? CTA_PROTO_ICMPV6_ID : CTA_PROTO_ICMP_ID,
                         htons(flow->local.port));
        mnl_attr_put_u8(message, is_icmpv6 ? CTA_PROTO_ICMPV6_TYPE : CTA_PROTO_ICMP_TYPE,
                        is_icmpv6 ? ICMPV6_ECHO_REPLY : ECHO_REPLY);
        mnl_attr_put_u8(message, is_icmpv6 ? CTA_PROTO_ICMPV6_CODE : CTA_PROTO_ICMP_CODE, 0);
    } else {
        mnl_attr_put_u16(message, CTA_PROTO_SRC_PORT, htons(flow->remote.port));
        mnl_attr_put_u16(message, CTA_PROTO_DST_PORT, htons(flow->local.port));
    }
    mnl_attr_nest_end(message, nest);
}

/* The host is the sender of the direction that goes to the remote, whichever end began. */
static void take_connection(const struct nlmsghdr *message, void *context)
{
    const struct host_search *search = context;
    bool ipv6 = search->remote->ipv6;

    for (uint16_t direction = CTA_TUPLE_REPLY; direction >= CTA_TUPLE_ORIG; direction--) {
        const struct nlattr *addresses = netlink_find_nested(
            netlink_find(message, sizeof(struct nfgenmsg), direction), CTA_TUPLE_IP);
        const void *source = netlink_bytes(
            netlink_find_nested(addresses, ipv6 ? CTA_IP_V6_SRC : CTA_IP_V4_SRC), ipv6 ? 16 : 4);

        if (source && memcmp(source, search->remote->bytes, ipv6 ? 16 : 4) != 0) {
            prefix_set_address(&search->host->address, source, ipv6);
            search->host->was_called = direction == CTA_TUPLE_REPLY;
        }
    }
}

/* What would come down the link is one of the connection's two tuples, and the kernel looks for
 * both. */
int conntrack_find_host(int socket, const struct tracked_flow *flow, struct tracked_host *host,
                        struct error *error)
{
    bool ipv6 = flow->remote.address.ipv6;
    struct request request;
    struct nfgenmsg *header =
        netlink_start(&request, NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET, 0, sizeof(*header));
    struct nlattr *tuple = mnl_attr_nest_start(request.header, CTA_TUPLE_REPLY);
    struct nlattr *addresses = mnl_attr_nest_start(request.header, CTA_TUPLE_IP);

    header->nfgen_family = ipv6 ? AF_INET6 : AF_INET;
    mnl_attr_put(request.header, ipv6 ? CTA_IP_V6_SRC : CTA_IP_V4_SRC, ipv6 ? 16 : 4,
                 flow->remote.address.bytes);
    mnl_attr_put(request.header, ipv6 ? CTA_IP_V6_DST : CTA_IP_V4_DST, ipv6 ? 16 : 4,
                 flow->local.address.bytes);
    mnl_attr_nest_end(request.header, addresses);
    put_protocol(request.header, flow);
    mnl_attr_nest_end(request.header, tuple);

    int result = netlink_ask(socket, &request, take_connection,
                             &(struct host_search){&flow->remote.address, host}, error);

    return result == -ENOENT ? 0 : result;
}
