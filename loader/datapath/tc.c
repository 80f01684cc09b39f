#include "loader/datapath/tc.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>

#include "loader/datapath/netlink.h"

#define FILTER_NAME "dataoff"
#define LAST_PRIORITY 64

/* Linux 6.6 added these attach types; Debian 12's headers are older. */
#define ATTACH_TCX_INGRESS 46
#define ATTACH_TCX_EGRESS 47

struct filters {
    uint32_t handle;
    uint32_t priority; /* of ours; 0 if it is not there */
    uint32_t program;
    uint64_t unusable; /* priorities that another kind of filter, or protocol, has taken */
    bool has_twin;
    uint32_t front_priority; /* of the first other filter, if that comes before ours */
    char front_kind[IFNAMSIZ];
};

static uint32_t handle_of(const struct tc_place *place)
{
    return 0xd0000000 | place->instance;
}

static struct tcmsg *start_filter_request(struct request *request, uint16_t type, uint16_t flags,
                                          const struct tc_place *place)
{
    struct tcmsg *message = netlink_start(request, type, flags, sizeof(*message));

    message->tcm_ifindex = place->link->index;
    message->tcm_parent =
        TC_H_MAKE(TC_H_CLSACT, place->side == TC_EGRESS ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
    return message;
}

static void start_filter_change(struct request *request, uint16_t type, uint16_t flags,
                                const struct tc_place *place, uint32_t priority)
{
    struct tcmsg *message = start_filter_request(request, type, flags, place);

    message->tcm_handle = handle_of(place);
    message->tcm_info = TC_H_MAKE(priority << 16, htons(ETH_P_ALL));
    mnl_attr_put_strz(request->header, TCA_KIND, "bpf");
}

static int send_for(const struct tc_place *place, const char *job, struct request *request,
                    netlink_visitor *visit, void *context, struct error *error)
{
    int result = netlink_send(NETLINK_ROUTE, request, visit, context, error);

    if (result < 0)
        error_prefix(error, "%s: cannot %s", place->link->name, job);
    return result == -EINVAL ? -EIO : result;
}

static int add_clsact(const struct tc_place *place, struct error *error)
{
    struct request request;
    struct tcmsg *message =
        netlink_start(&request, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, sizeof(*message));

    message->tcm_ifindex = place->link->index;
    message->tcm_parent = TC_H_CLSACT;
    message->tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0);
    mnl_attr_put_strz(request.header, TCA_KIND, "clsact");
    return send_for(place, "add a clsact qdisc", &request, NULL, NULL, error);
}

int tc_check(const struct tc_place *place, struct error *error)
{
    if (place->link->qdisc != QDISC_INGRESS || place->side == TC_INGRESS)
        return 0;
    return fail(error, EBUSY,
                "%s: an \"ingress\" qdisc is in the way of the egress hook (replace it: tc qdisc "
                "del dev %s ingress; tc qdisc add dev %s "
                "clsact; then add its filters with \"ingress\" in place of \"parent ffff:\")",
                place->link->name, place->link->name, place->link->name);
}

int tc_prepare(struct link *link, enum tc_side side, struct error *error)
{
    struct tc_place place = {.link = link, .side = side};

    if (link->qdisc == QDISC_NONE) {
        int result = add_clsact(&place, error);

        if (result == 0)
            link->qdisc = QDISC_CLSACT;
        else if (result == -EEXIST) /* another program has just added one */
            result = links_read_qdiscs(&(link_list){link, 1, 1}, error);
        TRY(result);
    }
    return tc_check(&place, error);
}

/* The kernel lists filters in the order in which they run. */
static void note_filter(const struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    const char *kind = netlink_text(netlink_find(message, sizeof(*header), TCA_KIND));
    const struct nlattr *options = netlink_find(message, sizeof(*header), TCA_OPTIONS);
    uint32_t priority = TC_H_MAJ(header->tcm_info) >> 16;
    bool is_bpf = strcmp(kind, "bpf") == 0;
    struct filters *filters = context;

    if (netlink_u32(netlink_find(message, sizeof(*header), TCA_CHAIN)) != 0)
        return;
    if (priority < LAST_PRIORITY && (!is_bpf || TC_H_MIN(header->tcm_info) != htons(ETH_P_ALL)))
        filters->unusable |= 1ULL << priority;
    if (!header->tcm_handle)
        return;

    const char *name = is_bpf ? netlink_text(netlink_find_nested(options, TCA_BPF_NAME)) : "";

    if (strcmp(name, FILTER_NAME) == 0 && header->tcm_handle == filters->handle) {
        filters->priority = priority;
        filters->program = netlink_u32(netlink_find_nested(options, TCA_BPF_ID));
    } else if (strcmp(name, FILTER_NAME) == 0) {
        filters->has_twin = true;
    } else if (!filters->priority && !filters->front_priority) {
        filters->front_priority = priority;
        snprintf(filters->front_kind, sizeof(filters->front_kind), "%s", kind);
    }
}

static int read_filters(const struct tc_place *place, struct filters *filters, struct error *error)
{
    struct request request;

    *filters = (struct filters){.handle = handle_of(place)};

    /* An ingress qdisc has one side, and answers for it whichever is asked about. */
    if (place->link->qdisc == QDISC_NONE ||
        (place->link->qdisc == QDISC_INGRESS && place->side == TC_EGRESS))
        return 0;
    start_filter_request(&request, RTM_GETTFILTER, NLM_F_DUMP, place);
    return send_for(place, "list its filters", &request, note_filter, filters, error);
}

/* That which our filter has, or would get. */
static uint32_t our_priority(const struct filters *filters)
{
    uint32_t priority = filters->priority ? filters->priority : 1;

    while (priority < LAST_PRIORITY && filters->unusable >> priority & 1)
        priority++;
    return priority;
}

int tc_attach(const struct tc_place *place, const struct program *program, struct error *error)
{
    struct filters filters;
    struct request request;

    TRY(read_filters(place, &filters, error));
    if (filters.program == program->id)
        return 0;
    start_filter_change(&request, RTM_NEWTFILTER,
                        NLM_F_CREATE | (filters.priority ? NLM_F_REPLACE : NLM_F_EXCL), place,
                        our_priority(&filters));

    struct nlattr *options = mnl_attr_nest_start(request.header, TCA_OPTIONS);

    mnl_attr_put_u32(request.header, TCA_BPF_FD, (uint32_t)program->fd);
    mnl_attr_put_strz(request.header, TCA_BPF_NAME, FILTER_NAME);
    mnl_attr_put_u32(request.header, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    mnl_attr_put_u32(request.header, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
    mnl_attr_nest_end(request.header, options);
    TRY(send_for(place, "add a TC filter", &request, NULL, NULL, error));
    return !filters.priority;
}

bool tc_is_attached(const struct tc_place *place)
{
    struct filters filters;
    struct error ignored;

    return read_filters(place, &filters, &ignored) == 0 && filters.priority;
}

int tc_detach(const struct tc_place *place, struct error *error)
{
    struct filters filters;
    struct request request;

    TRY(read_filters(place, &filters, error));
    if (!filters.priority)
        return 0;
    start_filter_change(&request, RTM_DELTFILTER, 0, place, filters.priority);
    TRY(send_for(place, "remove our TC filter", &request, NULL, NULL, error));
    return 1;
}

void tc_warn(const struct tc_place *place, text_list *warnings)
{
    int tcx = place->side == TC_EGRESS ? ATTACH_TCX_EGRESS : ATTACH_TCX_INGRESS;
    const char *name = place->link->name;
    const char *ours = place->is_listener ? "the listener for SIP and DNS" : "the gate";
    struct filters filters;
    struct error ignored;
    uint32_t count = 0;

    if (bpf_prog_query(place->link->index, (enum bpf_attach_type)tcx, 0, NULL, NULL, &count) == 0 &&
        count)
        text_list_add(warnings,
                      "%s: a tcx program runs in front of %s, and can hide packets from it "
                      "(see: bpftool net show dev %s)",
                      name, ours, name);
    if (read_filters(place, &filters, &ignored) < 0)
        return;
    /* Among filters of one priority, the newest runs first. */
    if (filters.front_priority &&
        (filters.priority || filters.front_priority < our_priority(&filters)))
        text_list_add(warnings,
                      "%s: a %s filter of priority %u runs in front of %s, and can hide "
                      "packets from it (give it a priority above %u)",
                      name, filters.front_kind, filters.front_priority, ours,
                      our_priority(&filters));
    if (filters.has_twin && !place->is_listener)
        text_list_add(warnings,
                      "%s: a dataoff with another --dir gates it too (run \"dataoff detach\" with "
                      "that --dir)",
                      name);
}
