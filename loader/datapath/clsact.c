#include "loader/datapath/clsact.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>

#include "loader/datapath/netlink.h"

#define FILTER_NAME "dataoff"
#define LAST_PRIORITY 64

/* A filter moves by being added again, so an instance has two handles, which differ in this bit. */
#define HANDLE_BASE 0xd0000000
#define OTHER_HANDLE 0x20000000

struct filter {
    uint32_t handle;
    uint32_t priority; /* 0 if it is not there */
    uint32_t program;
};

struct filters {
    uint32_t handle;
    struct filter ours;
    struct filter leftover; /* a second one of ours, behind the first */
    uint64_t unusable;      /* priorities that another kind of filter, or protocol, has taken */
    bool has_twin;
    uint32_t front_priority; /* of the first other filter, if that comes before ours */
    char front_kind[IFNAMSIZ];
};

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
                                const struct tc_place *place, struct filter filter)
{
    struct tcmsg *message = start_filter_request(request, type, flags, place);

    message->tcm_handle = filter.handle;
    message->tcm_info = TC_H_MAKE(filter.priority << 16, htons(ETH_P_ALL));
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

int clsact_check(const struct tc_place *place, struct error *error)
{
    if (place->link->qdisc != QDISC_INGRESS || place->side == TC_INGRESS)
        return 0;
    return fail(error, EBUSY,
                "%s: an \"ingress\" qdisc is in the way of the egress hook (replace it: tc qdisc "
                "del dev %s ingress; tc qdisc add dev %s "
                "clsact; then add its filters with \"ingress\" in place of \"parent ffff:\")",
                place->link->name, place->link->name, place->link->name);
}

int clsact_prepare(struct link *link, enum tc_side side, struct error *error)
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
    return clsact_check(&place, error);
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

    if (strcmp(name, FILTER_NAME) == 0 &&
        (header->tcm_handle & ~(uint32_t)OTHER_HANDLE) == filters->handle) {
        *(filters->ours.priority ? &filters->leftover : &filters->ours) = (struct filter){
            header->tcm_handle, priority, netlink_u32(netlink_find_nested(options, TCA_BPF_ID))};
    } else if (strcmp(name, FILTER_NAME) == 0) {
        filters->has_twin |=
            program_is_of_dataoff(netlink_u32(netlink_find_nested(options, TCA_BPF_ID)), "tc");
    } else if (!filters->ours.priority && !filters->front_priority) {
        filters->front_priority = priority;
        snprintf(filters->front_kind, sizeof(filters->front_kind), "%s", kind);
    }
}

static int read_filters(const struct tc_place *place, struct filters *filters, struct error *error)
{
    struct request request;

    *filters = (struct filters){.handle = HANDLE_BASE | place->instance->id};

    /* An ingress qdisc has one side, and answers for it whichever is asked about. */
    if (place->link->qdisc == QDISC_NONE ||
        (place->link->qdisc == QDISC_INGRESS && place->side == TC_EGRESS))
        return 0;
    start_filter_request(&request, RTM_GETTFILTER, NLM_F_DUMP, place);
    return send_for(place, "list its filters", &request, note_filter, filters, error);
}

static uint32_t first_usable_priority(const struct filters *filters)
{
    uint32_t priority = 1;

    while (priority < LAST_PRIORITY && filters->unusable >> priority & 1)
        priority++;
    return priority;
}

/* Among filters of one priority, the newest runs first. */
static bool can_be_first(const struct filters *filters)
{
    return !filters->front_priority || first_usable_priority(filters) <= filters->front_priority;
}

static int put(const struct tc_place *place, struct filter filter, uint16_t how,
               const struct program *program, struct error *error)
{
    struct request request;

    start_filter_change(&request, RTM_NEWTFILTER, NLM_F_CREATE | how, place, filter);

    struct nlattr *options = mnl_attr_nest_start(request.header, TCA_OPTIONS);

    mnl_attr_put_u32(request.header, TCA_BPF_FD, (uint32_t)program->fd);
    mnl_attr_put_strz(request.header, TCA_BPF_NAME, FILTER_NAME);
    mnl_attr_put_u32(request.header, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    mnl_attr_put_u32(request.header, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
    mnl_attr_nest_end(request.header, options);
    return send_for(place, "add a TC filter", &request, NULL, NULL, error);
}

static int take(const struct tc_place *place, struct filter filter, struct error *error)
{
    struct request request;

    if (!filter.priority)
        return 0;
    start_filter_change(&request, RTM_DELTFILTER, 0, place, filter);
    return send_for(place, "remove our TC filter", &request, NULL, NULL, error);
}

int clsact_attach(const struct tc_place *place, const struct program *program, struct error *error)
{
    struct filters filters;

    TRY(read_filters(place, &filters, error));
    TRY(take(place, filters.leftover, error));
    if (filters.ours.priority && !(filters.front_priority && can_be_first(&filters)))
        return filters.ours.program == program->id
                   ? 0
                   : put(place, filters.ours, NLM_F_REPLACE, program, error);

    struct filter first = {.handle = filters.ours.priority ? filters.ours.handle ^ OTHER_HANDLE
                                                           : filters.handle,
                           .priority = first_usable_priority(&filters)};

    TRY(put(place, first, NLM_F_EXCL, program, error));
    TRY(take(place, filters.ours, error));
    return 1;
}

bool clsact_is_attached(const struct tc_place *place)
{
    struct filters filters;
    struct error ignored;

    return read_filters(place, &filters, &ignored) == 0 && filters.ours.priority;
}

bool clsact_has_twin(const struct tc_place *place)
{
    struct filters filters;
    struct error ignored;

    return read_filters(place, &filters, &ignored) == 0 && filters.has_twin;
}

int clsact_detach(const struct tc_place *place, struct error *error)
{
    struct filters filters;

    TRY(read_filters(place, &filters, error));
    TRY(take(place, filters.leftover, error));
    TRY(take(place, filters.ours, error));
    return filters.ours.priority != 0;
}

void clsact_warn(const struct tc_place *place, text_list *warnings)
{
    struct filters filters;
    struct error ignored;

    if (read_filters(place, &filters, &ignored) == 0 && !can_be_first(&filters))
        text_list_add(warnings,
                      "%s: a %s filter of priority %u runs in front of %s, and can hide "
                      "packets from it (give it a priority above %u)",
                      place->link->name, filters.front_kind, filters.front_priority,
                      place->is_listener ? "the listener for SIP and DNS" : "the gate",
                      first_usable_priority(&filters));
}
