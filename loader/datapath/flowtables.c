#include "loader/datapath/flowtables.h"

#include <arpa/inet.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <sys/socket.h>

#include "loader/datapath/netlink.h"

static void note_flowtable(const struct nlmsghdr *message, void *context)
{
    struct flowtables *flowtables = context;
    const size_t header = sizeof(struct nfgenmsg);
    uint32_t flags = ntohl(netlink_u32(netlink_find(message, header, NFTA_FLOWTABLE_FLAGS)));
    const struct nlattr *names = netlink_find_nested(
        netlink_find(message, header, NFTA_FLOWTABLE_HOOK), NFTA_FLOWTABLE_HOOK_DEVS);

    netlink_each (name, names)
        text_list_add(&flowtables->devices, "%s", netlink_text(name));
    if (flags & NFT_FLOWTABLE_HW_OFFLOAD)
        text_list_add(&flowtables->warnings,
                      "the flowtable \"%s\" of table \"%s\" uses hardware offload, and offloaded "
                      "flows never meet the gate (remove its \"flags offload\")",
                      netlink_text(netlink_find(message, header, NFTA_FLOWTABLE_NAME)),
                      netlink_text(netlink_find(message, header, NFTA_FLOWTABLE_TABLE)));
}

int flowtables_open(void)
{
    struct error ignored;

    return netlink_open(NETLINK_NETFILTER, &ignored);
}

void flowtables_free(struct flowtables *flowtables)
{
    text_list_free(&flowtables->devices);
    text_list_free(&flowtables->warnings);
}

int flowtables_read(int socket, struct flowtables *flowtables)
{
    struct request request;
    struct error ignored; /* a kernel without nftables has no flowtable */

    flowtables_free(flowtables);
    TRY(socket);
    netlink_start(&request, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETFLOWTABLE, NLM_F_DUMP,
                  sizeof(struct nfgenmsg));

    int result = netlink_ask(socket, &request, note_flowtable, flowtables, &ignored);

    /* The rest of an interrupted dump would pass for the next answer. */
    while (result < 0 && recv(socket, NULL, 0, MSG_DONTWAIT | MSG_TRUNC) > 0)
        continue;
    return result;
}
