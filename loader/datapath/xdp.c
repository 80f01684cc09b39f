#include "loader/datapath/xdp.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/genetlink.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <string.h>

#include "loader/datapath/chain.h"
#include "loader/datapath/netlink.h"

/* Linux 6.3 added the netlink family "netdev"; Debian 12's headers are older. */
#define NETDEV_GET 1
#define NETDEV_INDEX 1
#define NETDEV_XDP_FEATURES 3
#define NETDEV_XDP_BASIC 1

static uint32_t mode_of(const struct xdp_place *place)
{
    return place->generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
}

/* An early drop is ours too, but no gate. */
static int open_gate(const struct xdp_place *place, uint32_t id)
{
    return program_is_of_dataoff(id, "xdp") ? instance_open_program(place->instance, id) : -1;
}

static void note_ids(const struct nlmsghdr *message, void *context)
{
    const struct nlattr *xdp = netlink_find(message, sizeof(struct ifinfomsg), IFLA_XDP);
    uint32_t *ids = context;

    ids[0] = netlink_u32(netlink_find_nested(xdp, IFLA_XDP_DRV_PROG_ID));
    ids[1] = netlink_u32(netlink_find_nested(xdp, IFLA_XDP_SKB_PROG_ID));
}

/* libbpf's bpf_xdp_query_id() would dump every link to find this one. */
static uint32_t attached_id(const struct xdp_place *place)
{
    struct request request;
    struct ifinfomsg *info = netlink_start(&request, RTM_GETLINK, 0, sizeof(*info));
    struct error ignored;
    uint32_t ids[2] = {0};

    info->ifi_index = place->link->index;
    mnl_attr_put_u32(request.header, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    netlink_send(NETLINK_ROUTE, &request, note_ids, ids, &ignored);
    return ids[place->generic];
}

static int explain(const struct xdp_place *place, int result, struct error *error)
{
    const char *name = place->link->name;

    if (result == -EBUSY || result == -EEXIST)
        return fail(error, EBUSY, "%s: another program has its XDP hook", name);
    if (result == -EOPNOTSUPP)
        return fail(error, EOPNOTSUPP, "%s: its driver has no native XDP", name);
    return fail(error, EIO, "%s: its driver refused XDP: %s", name,
                *libbpf_last_warning() ? libbpf_last_warning() : strerror(-result));
}

/* With `old` as the condition, a program that another tool has just attached stays. */
static int swap(const struct xdp_place *place, int old, int program, struct error *error)
{
    struct bpf_xdp_attach_opts options;
    uint32_t flags = mode_of(place) | (old < 0 ? XDP_FLAGS_UPDATE_IF_NOEXIST : XDP_FLAGS_REPLACE);

    /* libbpf refuses padding that is not zero, and an initialiser need not clear that. */
    memset(&options, 0, sizeof(options));
    options.sz = sizeof(options);
    options.old_prog_fd = old < 0 ? 0 : old;
    libbpf_listen();

    int result = bpf_xdp_attach(place->link->index, program, flags, &options);

    return result < 0 ? explain(place, result, error) : 0;
}

int xdp_attach(const struct xdp_place *place, const struct program *program, uint32_t next,
               struct error *error)
{
    uint32_t id = attached_id(place);

    if (id == program->id)
        return 0;

    AUTO_CLOSE int old = id && id == next ? bpf_prog_get_fd_by_id(id) : open_gate(place, id);

    TRY(swap(place, old, program->fd, error));
    return old < 0 || id == next;
}

bool xdp_is_attached(const struct xdp_place *place)
{
    AUTO_CLOSE int ours = open_gate(place, attached_id(place));

    return ours >= 0;
}

int xdp_detach(const struct xdp_place *place, bool hands_back, struct error *error)
{
    AUTO_CLOSE int old = open_gate(place, attached_id(place));
    AUTO_CLOSE int next = old >= 0 && hands_back ? chain_open_next_of(old) : -1;

    if (old >= 0)
        TRY(swap(place, old, next, error));
    return old >= 0;
}

int xdp_attach_while_open(const struct xdp_place *place, const struct program *program,
                          struct error *error)
{
    struct bpf_link_create_opts options = {.sz = sizeof(options), .flags = mode_of(place)};

    libbpf_listen();

    int link = bpf_link_create(program->fd, place->link->index, BPF_XDP, &options);

    return link < 0 ? explain(place, link, error) : link;
}

enum xdp_holder xdp_find_holder(const struct link *link, const struct instance *instance,
                                uint32_t next)
{
    struct xdp_place place = {link, instance, false};
    uint32_t id = attached_id(&place);

    if (!id)
        id = attached_id(&(struct xdp_place){link, instance, true});
    if (!id || id == next)
        return XDP_HELD_BY_NONE;

    AUTO_CLOSE int any = bpf_prog_get_fd_by_id(id);
    AUTO_CLOSE int ours = instance_open_program(instance, id);

    if (any < 0)
        return XDP_HELD_BY_UNKNOWN;
    return ours < 0 ? XDP_HELD_BY_OTHER : XDP_HELD_BY_US;
}

static void note_family(const struct nlmsghdr *message, void *family)
{
    const struct nlattr *id = netlink_find(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID);

    *(uint16_t *)family = netlink_bytes(id, sizeof(uint16_t)) ? mnl_attr_get_u16(id) : 0;
}

static void note_support(const struct nlmsghdr *message, void *support)
{
    const struct nlattr *features = netlink_find(message, GENL_HDRLEN, NETDEV_XDP_FEATURES);

    if (netlink_bytes(features, sizeof(uint64_t)))
        *(int *)support = (mnl_attr_get_u64(features) & NETDEV_XDP_BASIC) != 0;
}

static void start_generic(struct request *request, uint16_t family, uint8_t command)
{
    struct genlmsghdr *header = netlink_start(request, family, 0, sizeof(*header));

    *header = (struct genlmsghdr){.cmd = command, .version = 1};
}

int xdp_is_native(const struct link *link)
{
    struct request request;
    struct error ignored;
    uint16_t family = 0;
    int support = -ENOENT;

    if (attached_id(&(struct xdp_place){.link = link}))
        return 1;
    start_generic(&request, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);
    mnl_attr_put_strz(request.header, CTRL_ATTR_FAMILY_NAME, "netdev");
    TRY(netlink_send(NETLINK_GENERIC, &request, note_family, &family, &ignored));
    start_generic(&request, family, NETDEV_GET);
    mnl_attr_put_u32(request.header, NETDEV_INDEX, (uint32_t)link->index);
    TRY(netlink_send(NETLINK_GENERIC, &request, note_support, &support, &ignored));
    return support;
}
