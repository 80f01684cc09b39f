#include "loader/datapath/link_bytes.h"

#include <linux/rtnetlink.h>
#include <stddef.h>
#include <string.h>

#include "loader/datapath/netlink.h"

/* Older kernels have fewer fields, but all have these. */
static void take(link_bytes_list *links, int index, const struct nlattr *attribute, bool is_gone)
{
    struct rtnl_link_stats64 stats = {0};
    size_t size = offsetof(struct rtnl_link_stats64, rx_errors);
    const void *bytes = netlink_bytes(attribute, size);

    if (!bytes)
        return;
    memcpy(&stats, bytes, size);
    *by_index_put(links, index) = (struct link_bytes){
        index, is_gone, {stats.tx_bytes, stats.tx_packets}, {stats.rx_bytes, stats.rx_packets}};
}

static void take_present(const struct nlmsghdr *message, void *links)
{
    const struct if_stats_msg *header = mnl_nlmsg_get_payload(message);

    take(links, (int)header->ifindex, netlink_find(message, sizeof(*header), IFLA_STATS_LINK_64),
         false);
}

static void take_gone(const struct nlmsghdr *message, void *links)
{
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);

    if (message->nlmsg_type == RTM_DELLINK && header->ifi_family == AF_UNSPEC &&
        !by_index_find((link_bytes_list *)links, header->ifi_index))
        take(links, header->ifi_index, netlink_find(message, sizeof(*header), IFLA_STATS64), true);
}

int link_bytes_watch(struct error *error)
{
    return netlink_watch(NETLINK_ROUTE, (const int[]){RTNLGRP_LINK, 0}, error);
}

int link_bytes_read(int watch, link_bytes_list *links, struct error *error)
{
    struct request request;
    struct if_stats_msg *header =
        netlink_start(&request, RTM_GETSTATS, NLM_F_DUMP, sizeof(*header));
    int result;

    header->filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64);
    TRY(netlink_send(NETLINK_ROUTE, &request, take_present, links, error));
    do
        result =
            watch < 0 ? 0 : netlink_read_news(watch, sizeof(struct ifinfomsg), take_gone, links);
    while (result == 1 || result == -ENOBUFS);
    return 0;
}
