#include "loader/datapath/links.h"

#include <dirent.h>
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#include "base/file.h"
#include "base/text.h"
#include "loader/datapath/netlink.h"

#define DUMP_TRIES 20
#define SYSFS_FILE_BYTES 4096

/* It holds the news of about a thousand new interfaces. */
#define NEWS_BUFFER_BYTES (4 << 20)

struct link_news {
    link_list *links;
    link_listener *tell;
    void *context;
};

/* The raw-IP types are those of the kernel's dev_is_mac_header_xmit(). */
static enum framing framing_of(uint16_t type)
{
    switch (type) {
    case ARPHRD_ETHER:
    case ARPHRD_LOOPBACK:
        return FRAMING_ETHERNET;
    case ARPHRD_NONE:
    case ARPHRD_RAWIP:
    case ARPHRD_PPP:
    case ARPHRD_VOID:
    case ARPHRD_TUNNEL:
    case ARPHRD_TUNNEL6:
    case ARPHRD_SIT:
    case ARPHRD_IPGRE:
    case ARPHRD_IP6GRE:
        return FRAMING_RAW_IP;
    default:
        return FRAMING_UNKNOWN;
    }
}

static bool is_tunnel(const struct link *link)
{
    return link->framing == FRAMING_RAW_IP &&
           (strcmp(link->kind, "xfrm") == 0 || link->type == ARPHRD_IPGRE ||
            link->type == ARPHRD_IP6GRE || text_starts_with(link->kind, "vti"));
}

static bool sysfs_has(const struct link *link, const char *file, const char *text)
{
    AUTO_FREE char *path = text_format("/sys/class/net/%s/%s", link->name, file);
    CLEANUP(byte_list_free) byte_list content = {0};
    struct error ignored;

    return file_read(path, SYSFS_FILE_BYTES, &content, &ignored) == 0 && strstr(content.at, text);
}

/* qmi_wwan's own channels have no kind in netlink. */
static bool is_channel(const struct link *link)
{
    return strcmp(link->kind, "rmnet") == 0 || sysfs_has(link, "qmap/mux_id", "");
}

/* The kernel and udev give names that start with "ww" to modems alone. */
static bool is_cellular(const struct link *link)
{
    return link->channel_of || link->type == ARPHRD_RAWIP || text_starts_with(link->name, "ww") ||
           sysfs_has(link, "uevent", "DEVTYPE=wwan");
}

/* Those channels name their parent only in sysfs. */
static int parent_in_sysfs(const struct link *link)
{
    AUTO_FREE char *path = text_format("/sys/class/net/%s", link->name);
    DIR *folder = opendir(path);
    int parent = 0;

    if (!folder)
        return 0;
    for (const struct dirent *file; !parent && (file = readdir(folder));)
        if (text_starts_with(file->d_name, "lower_"))
            parent = (int)if_nametoindex(file->d_name + strlen("lower_"));
    closedir(folder);
    return parent;
}

static struct link link_of(const struct nlmsghdr *message)
{
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *mac = netlink_find(message, sizeof(*info), IFLA_ADDRESS);
    const struct nlattr *details = netlink_find(message, sizeof(*info), IFLA_LINKINFO);
    struct link link = {
        .index = info->ifi_index,
        .master = (int)netlink_u32(netlink_find(message, sizeof(*info), IFLA_MASTER)),
        .type = info->ifi_type,
        .is_up = info->ifi_flags & IFF_UP,
        .is_loopback = info->ifi_flags & IFF_LOOPBACK,
        .framing = framing_of(info->ifi_type),
    };

    if (mac && mnl_attr_get_payload_len(mac) == sizeof(link.mac))
        memcpy(link.mac, mnl_attr_get_payload(mac), sizeof(link.mac));
    snprintf(link.name, sizeof(link.name), "%s",
             netlink_text(netlink_find(message, sizeof(*info), IFLA_IFNAME)));
    snprintf(link.kind, sizeof(link.kind), "%s",
             netlink_text(netlink_find_nested(details, IFLA_INFO_KIND)));
    snprintf(link.device, sizeof(link.device), "%s",
             netlink_text(netlink_find(message, sizeof(*info), IFLA_PARENT_DEV_NAME)));
    if (!netlink_find(message, sizeof(*info), IFLA_LINK_NETNSID) && strcmp(link.kind, "veth") != 0)
        link.lower = (int)netlink_u32(netlink_find(message, sizeof(*info), IFLA_LINK));
    if (is_channel(&link))
        link.channel_of = link.lower ? link.lower : parent_in_sysfs(&link);
    link.is_tunnel = is_tunnel(&link);
    link.is_cellular = is_cellular(&link);
    return link;
}

static void add_link(const struct nlmsghdr *message, void *links)
{
    vec_push((link_list *)links, link_of(message));
}

static void mark_parent(link_list *links, const struct link *channel)
{
    struct link *parent = by_index_find(links, channel->channel_of);

    if (parent)
        parent->had_channels = true;
}

static void note_qdisc(const struct nlmsghdr *message, void *links)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    const char *kind = netlink_text(netlink_find(message, sizeof(*header), TCA_KIND));
    struct link *link = by_index_find((link_list *)links, header->tcm_ifindex);
    bool is_clsact = strcmp(kind, "clsact") == 0;

    if (!link || (!is_clsact && strcmp(kind, "ingress") != 0))
        return;
    if (message->nlmsg_type == RTM_DELQDISC)
        link->qdisc = QDISC_NONE;
    else
        link->qdisc = is_clsact ? QDISC_CLSACT : QDISC_INGRESS;
}

int links_read_qdiscs(link_list *links, struct error *error)
{
    struct request request;

    vec_each (link, links)
        link->qdisc = QDISC_NONE;
    netlink_start(&request, RTM_GETQDISC, NLM_F_DUMP, sizeof(struct tcmsg));
    return netlink_send(NETLINK_ROUTE, &request, note_qdisc, links, error);
}

int links_read(link_list *links, struct error *error)
{
    struct request request;
    int result = -EINTR;

    netlink_start(&request, RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg));
    mnl_attr_put_u32(request.header, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    for (int try = 0; try < DUMP_TRIES && result == -EINTR; try++) {
        links->count = 0;
        result = netlink_send(NETLINK_ROUTE, &request, add_link, links, error);
    }
    vec_sort(links, by_index_order);
    vec_each (link, links)
        mark_parent(links, link);
    if (result == 0 && links_read_qdiscs(links, error) == 0)
        return 0;
    error_prefix(error, "cannot list the interfaces");
    return -EIO;
}

void links_free(link_list *links)
{
    vec_free(links);
}

const struct link *links_find(const link_list *links, int index)
{
    return by_index_find(links, index);
}

bool link_same(const struct link *a, const struct link *b)
{
    return a->master == b->master && a->channel_of == b->channel_of && a->lower == b->lower &&
           a->type == b->type && a->is_up == b->is_up &&
           memcmp(a->mac, b->mac, sizeof(a->mac)) == 0 && strcmp(a->name, b->name) == 0 &&
           strcmp(a->kind, b->kind) == 0;
}

int links_watch(struct error *error)
{
    static const int groups[] = {RTNLGRP_LINK, RTNLGRP_TC, 0};
    int socket = netlink_watch(NETLINK_ROUTE, groups, error);
    int size = NEWS_BUFFER_BYTES;

    if (socket >= 0)
        setsockopt(socket, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size));
    return socket;
}

static void follow_link(const struct nlmsghdr *message, const struct link_news *news)
{
    struct link after = link_of(message);
    const struct link *known = links_find(news->links, after.index);
    struct link before = known ? *known : (struct link){0};

    if (message->nlmsg_type == RTM_DELLINK) {
        if (by_index_remove(news->links, after.index))
            news->tell(news->context, &before, NULL);
        return;
    }
    after.qdisc = before.qdisc;
    after.had_channels = before.had_channels;
    *by_index_put(news->links, after.index) = after;
    mark_parent(news->links, &after);
    news->tell(news->context, known ? &before : NULL, &after);
}

static void follow_tc(const struct nlmsghdr *message, const struct link_news *news)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    const struct link *link = links_find(news->links, header->tcm_ifindex);

    if (message->nlmsg_type == RTM_NEWQDISC || message->nlmsg_type == RTM_DELQDISC)
        note_qdisc(message, news->links);
    if (link)
        news->tell(news->context, link, link);
}

/* Bridges and Wi-Fi drivers send events of their own as link messages, without the link's data. */
static void follow_message(const struct nlmsghdr *message, void *news)
{
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);

    if (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK) {
        if (info->ifi_family == AF_UNSPEC && !netlink_find(message, sizeof(*info), IFLA_WIRELESS))
            follow_link(message, news);
    } else if (mnl_nlmsg_get_payload_len(message) >= sizeof(struct tcmsg)) {
        follow_tc(message, news);
    }
}

int links_follow(link_list *links, int socket, link_listener *tell, void *context)
{
    struct link_news news = {links, tell, context};

    return netlink_read_news(socket, sizeof(struct ifinfomsg), follow_message, &news);
}
