#include "loader/datapath/offload.h"

#include <arpa/inet.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "loader/datapath/netlink.h"

static void note_flowtable(const struct nlmsghdr *message, void *warnings)
{
    const size_t header = sizeof(struct nfgenmsg);
    uint32_t flags = ntohl(netlink_u32(netlink_find(message, header, NFTA_FLOWTABLE_FLAGS)));

    if (flags & NFT_FLOWTABLE_HW_OFFLOAD)
        text_list_add(warnings,
                      "the flowtable \"%s\" of table \"%s\" uses hardware offload, and offloaded "
                      "flows never meet the gate (remove its \"flags offload\")",
                      netlink_text(netlink_find(message, header, NFTA_FLOWTABLE_NAME)),
                      netlink_text(netlink_find(message, header, NFTA_FLOWTABLE_TABLE)));
}

int offload_warn(text_list *warnings)
{
    struct request request;
    struct error ignored; /* a kernel without nftables has no flowtable */

    netlink_start(&request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETFLOWTABLE, NLM_F_DUMP,
                  sizeof(struct nfgenmsg));
    return netlink_send(NETLINK_NETFILTER, &request, note_flowtable, warnings, &ignored);
}
