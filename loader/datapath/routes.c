#include "loader/datapath/routes.h"

#include <netinet/in.h> /* with musl, before any header of Linux */

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <linux/xfrm.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/reader.h"
#include "loader/datapath/netlink.h"

#define LAST_MOMENTS_MS 2000

static void doubt(struct routing *routing, unsigned family, const char *cause)
{
    doubts_add(&routing->doubts, family, "%s hides the route", cause);
}

static bool is_ip(unsigned family)
{
    return family == AF_INET || family == AF_INET6;
}

/* One of the rules that every host has: look in the local, the main and the default table. */
static bool is_stock_rule(const struct nlmsghdr *message)
{
    const struct fib_rule_hdr *rule = mnl_nlmsg_get_payload(message);
    uint32_t priority = netlink_u32(netlink_find(message, sizeof(*rule), FRA_PRIORITY));
    const struct nlattr *attribute = mnl_nlmsg_get_payload_offset(message, sizeof(*rule));
    const char *end = (const char *)message + message->nlmsg_len;

    for (; mnl_attr_ok(attribute, (int)(end - (const char *)attribute));
         attribute = mnl_attr_next(attribute)) {
        uint16_t type = mnl_attr_get_type(attribute);

        if (type != FRA_TABLE && type != FRA_PRIORITY && type != FRA_PROTOCOL &&
            (type != FRA_SUPPRESS_PREFIXLEN || netlink_u32(attribute) != UINT32_MAX))
            return false;
    }
    return rule->action == FR_ACT_TO_TBL && !rule->tos && !rule->flags &&
           (rule->table == RT_TABLE_LOCAL || rule->table == RT_TABLE_MAIN ||
            (rule->table == RT_TABLE_DEFAULT && priority == 32767));
}

static void note_rule(const struct nlmsghdr *message, void *context)
{
    const struct fib_rule_hdr *rule = mnl_nlmsg_get_payload(message);

    if (is_ip(rule->family) && !is_stock_rule(message))
        doubt(context, rule->family, "policy routing (ip rule)");
}

/* IPsec may wrap a packet that is not exempt in one that is. */
static void note_ipsec_policy(const struct nlmsghdr *message, void *context)
{
    const struct xfrm_userpolicy_info *policy = mnl_nlmsg_get_payload(message);

    if (policy->dir == XFRM_POLICY_OUT)
        doubt(context, policy->sel.family, "an IPsec policy (ip xfrm policy)");
}

/* This and the next return whether packets are sure to take the hops as they are. */
static bool add_hop(struct routing *routing, int link, unsigned flags)
{
    vec_push(&routing->hops, link);
    return !(flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN));
}

static bool add_hops(struct routing *routing, const struct nlattr *hops)
{
    struct reader bytes = {.at = mnl_attr_get_payload(hops),
                           .left = mnl_attr_get_payload_len(hops)};

    while (bytes.left) {
        const struct rtnexthop *hop = (const void *)reader_take(&bytes, sizeof(*hop));

        /* Next hops that carry more than a gateway's address may encapsulate. */
        if (!hop || hop->rtnh_len % RTNH_ALIGNTO ||
            !add_hop(routing, hop->rtnh_ifindex, hop->rtnh_flags) ||
            hop->rtnh_len > sizeof(*hop) + sizeof(struct nlattr) + sizeof(struct in6_addr))
            return false;
        reader_take(&bytes, hop->rtnh_len - sizeof(*hop));
    }
    return !bytes.failed;
}

static enum route_way way_of(struct routing *routing, const struct nlmsghdr *message)
{
    const struct rtmsg *route = mnl_nlmsg_get_payload(message);
    const struct nlattr *hops = netlink_find(message, sizeof(*route), RTA_MULTIPATH);
    int link = (int)netlink_u32(netlink_find(message, sizeof(*route), RTA_OIF));

    if (route->rtm_table == RT_TABLE_LOCAL)
        return WAY_THIS_HOST;
    if (route->rtm_type == RTN_UNREACHABLE || route->rtm_type == RTN_BLACKHOLE ||
        route->rtm_type == RTN_PROHIBIT)
        return WAY_NOWHERE;
    if (route->rtm_type != RTN_UNICAST || netlink_find(message, sizeof(*route), RTA_ENCAP))
        return WAY_OTHER;
    if (hops ? add_hops(routing, hops) : add_hop(routing, link, route->rtm_flags))
        return WAY_GATED;
    return WAY_OTHER;
}

static uint64_t expiry_of(const struct nlmsghdr *message)
{
    const struct nlattr *attribute = netlink_find(message, sizeof(struct rtmsg), RTA_CACHEINFO);
    const struct rta_cacheinfo *info = netlink_bytes(attribute, sizeof(*info));

    if (!info || !info->rta_expires)
        return 0;
    return clock_ms() + (info->rta_expires > 0
                             ? (uint64_t)info->rta_expires * 1000 / (uint64_t)sysconf(_SC_CLK_TCK)
                             : 0);
}

static void forget_doubtful(struct routing *routing)
{
    size_t kept = 0;

    vec_each (route, &routing->routes)
        if (!doubts_have(&routing->doubts, route->route.prefix.ipv6))
            routing->routes.at[kept++] = *route;
    routing->routes.count = kept;
}

/* False if it cannot be read. */
static bool read_destination(const struct nlmsghdr *message, struct prefix *prefix)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    bool ipv6 = header->rtm_family == AF_INET6;
    size_t size = ipv6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);
    const void *address = netlink_bytes(netlink_find(message, sizeof(*header), RTA_DST), size);

    *prefix = address ? prefix_of_address(address, ipv6) : (struct prefix){.ipv6 = ipv6};
    prefix->length = header->rtm_dst_len;
    return header->rtm_dst_len <= (address ? 8 * size : 0);
}

static void note_route(const struct nlmsghdr *message, void *context)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    struct routing *routing = context;
    bool ipv6 = header->rtm_family == AF_INET6;
    struct prefix destination;

    if (!is_ip(header->rtm_family) || doubts_have(&routing->doubts, ipv6) ||
        header->rtm_flags & RTM_F_CLONED ||
        (header->rtm_table != RT_TABLE_MAIN && header->rtm_table != RT_TABLE_LOCAL))
        return;
    if (routing->routes.count == ROUTES_MAX)
        doubt(routing, header->rtm_family, "more than 100,000 routes");
    if (!read_destination(message, &destination))
        doubt(routing, header->rtm_family, "a route that cannot be read");
    if (doubts_have(&routing->doubts, ipv6)) {
        forget_doubtful(routing);
        return;
    }

    struct kernel_route found = {
        .route.prefix = destination,
        .route.metric = netlink_u32(netlink_find(message, sizeof(*header), RTA_PRIORITY)),
        .first_hop = (uint32_t)routing->hops.count,
        .is_partial = header->rtm_src_len || header->rtm_tos,
        .expires_ms = expiry_of(message),
    };

    found.route.way = way_of(routing, message);
    found.hop_count = (uint32_t)routing->hops.count - found.first_hop;
    vec_push(&routing->routes, found);
}

/* What a kernel was built without has no entries. */
static int dump_if_there(int bus, struct request *request, netlink_visitor *visit, void *context,
                         struct error *error)
{
    int result = netlink_send(bus, request, visit, context, error);

    return result == -EPROTONOSUPPORT || result == -EOPNOTSUPP ? 0 : result;
}

int routing_read(struct routing *routing, struct error *error)
{
    struct request request;

    netlink_start(&request, RTM_GETRULE, NLM_F_DUMP, sizeof(struct fib_rule_hdr));
    TRY(dump_if_there(NETLINK_ROUTE, &request, note_rule, routing, error));
    netlink_start(&request, XFRM_MSG_GETPOLICY, NLM_F_DUMP, 0);
    request.answer_header_size = sizeof(struct xfrm_userpolicy_info);
    TRY(dump_if_there(NETLINK_XFRM, &request, note_ipsec_policy, routing, error));
    if (doubts_have_both(&routing->doubts))
        return 0;
    netlink_start(&request, RTM_GETROUTE, NLM_F_DUMP, sizeof(struct rtmsg));
    return netlink_send(NETLINK_ROUTE, &request, note_route, routing, error);
}

void routing_free(struct routing *routing)
{
    vec_free(&routing->routes);
    vec_free(&routing->hops);
}

struct link_search {
    const prefix_list *hosts;
    struct routed_links *links;
};

static void note_links(const struct nlmsghdr *message, void *context)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct link_search *search = context;
    CLEANUP(routing_free) struct routing routing = {0};
    struct prefix destination;

    if (!is_ip(header->rtm_family) || !read_destination(message, &destination))
        return;

    bool is_default = way_of(&routing, message) == WAY_GATED && destination.length <= 1;
    bool has_host = false;

    vec_each (host, search->hosts)
        has_host |= prefix_overlaps(&destination, host);
    vec_each (hop, &routing.hops) {
        if (has_host)
            (void)by_index_put(&search->links->to_hosts, *hop);
        if (is_default)
            (void)by_index_put(&search->links->to_anywhere, *hop);
    }
}

int routing_find_links(const prefix_list *hosts, struct routed_links *links, struct error *error)
{
    struct request request;

    netlink_start(&request, RTM_GETROUTE, NLM_F_DUMP, sizeof(struct rtmsg));
    return netlink_send(NETLINK_ROUTE, &request, note_links, &(struct link_search){hosts, links},
                        error);
}

static bool all_hops_are_in(const struct routing *routing, const struct kernel_route *route,
                            const index_set *gated)
{
    for (uint32_t i = 0; i < route->hop_count; i++)
        if (!by_index_find(gated, routing->hops.at[route->first_hop + i]))
            return false;
    return true;
}

/* A route in its last moments is not counted on, so that there is time to read again. */
static bool is_expiring(struct routing *routing, const struct kernel_route *route)
{
    if (!route->expires_ms)
        return false;

    uint64_t now = clock_ms();
    bool is_late = route->expires_ms <= now + LAST_MOMENTS_MS;
    uint64_t again_ms = is_late ? now + LAST_MOMENTS_MS : route->expires_ms - LAST_MOMENTS_MS / 2;

    if (!routing->read_again_ms || again_ms < routing->read_again_ms)
        routing->read_again_ms = again_ms;
    return is_late;
}

void routing_select(struct routing *routing, const index_set *gated, route_list *routes)
{
    vec_each (found, &routing->routes) {
        struct route route = found->route;

        if (doubts_have(&routing->doubts, route.prefix.ipv6))
            continue;
        if (route.way == WAY_GATED &&
            (!all_hops_are_in(routing, found, gated) || is_expiring(routing, found)))
            route.way = WAY_OTHER;

        /* A partial route can take packets away, but cannot be counted on. */
        if (found->is_partial && (route.way == WAY_GATED || route.way == WAY_NOWHERE))
            continue;
        if (found->is_partial)
            route.metric = 0;
        vec_push(routes, route);
    }
}

int routing_watch(int sockets[2], struct error *error)
{
    /* IPv4 routes go without a word when their link, address or next hop does. */
    static const int routes[] = {
        RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,  RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_RULE,
        RTNLGRP_LINK,       RTNLGRP_IPV4_IFADDR, RTNLGRP_NEXTHOP,   0,
    };
    static const int ipsec[] = {XFRMNLGRP_POLICY, XFRMNLGRP_EXPIRE, 0};

    sockets[1] = -1;
    sockets[0] = netlink_watch(NETLINK_ROUTE, routes, error);
    TRY(sockets[0]);

    int result = netlink_watch(NETLINK_XFRM, ipsec, error);

    if (result >= 0)
        sockets[1] = result;
    return result >= 0 || result == -EPROTONOSUPPORT ? 0 : result;
}
