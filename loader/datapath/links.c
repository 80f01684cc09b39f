#include "loader/datapath/links.h"

#include <linux/if_arp.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "loader/datapath/netlink.h"

#define DUMP_TRIES 20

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

static void add_link(const struct nlmsghdr *message, void *context)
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

    if (!netlink_find(message, sizeof(*info), IFLA_LINK_NETNSID))
        link.parent = (int)netlink_u32(netlink_find(message, sizeof(*info), IFLA_LINK));
    if (mac && mnl_attr_get_payload_len(mac) == sizeof(link.mac))
        memcpy(link.mac, mnl_attr_get_payload(mac), sizeof(link.mac));
    snprintf(link.name, sizeof(link.name), "%s",
             netlink_text(netlink_find(message, sizeof(*info), IFLA_IFNAME)));
    snprintf(link.kind, sizeof(link.kind), "%s",
             netlink_text(netlink_find_nested(details, IFLA_INFO_KIND)));
    vec_push((link_list *)context, link);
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
    if (result == 0)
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
    vec_each (link, links)
        if (link->index == index)
            return link;
    return NULL;
}

bool link_is_channel_of(const struct link *link, const struct link *parent)
{
    if (strcmp(link->kind, "rmnet") != 0 && !text_starts_with(link->name, "qmimux") &&
        !text_starts_with(link->name, "qmapmux"))
        return false;
    if (link->parent)
        return link->parent == parent->index;

    /* qmi_wwan's own channels name their parent only in sysfs. */
    AUTO_FREE char *path = text_format("/sys/class/net/%s/upper_%s", parent->name, link->name);

    return access(path, F_OK) == 0;
}
