#include "loader/daemon/watch.h"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/datapath/backstop_table.h"
#include "loader/datapath/netlink.h"
#include "loader/datapath/nftables.h"

#define SLICE_US 1000

/* The second look is for what failed, and for what the kernel does not announce. */
#define SECOND_LOOK_MS 5000
#define GLANCE_MS 500

static void enqueue(struct watch *watch, enum turn turn, int index)
{
    if (index && watch->gate->generation)
        (void)by_index_put(&watch->waiting[turn], index);
}

/* A modem that is back under another name is gated only once its old link has gone. */
static void look_for_successor(struct watch *watch)
{
    const struct gate *gate = watch->gate;

    vec_each (link, &gate->links)
        if (devices_find(gate->devices, &gate->links, link))
            enqueue(watch, TURN_NEW, link->index);
}

/* Whether a multiplexed modem is gated depends on its channels. */
static void on_link(void *context, const struct link *before, const struct link *after)
{
    struct watch *watch = context;

    if (!after && gate_find_attachment(watch->gate, before->index))
        look_for_successor(watch);
    if (!after)
        gate_forget_link(watch->gate, before->index);
    else if (before && strcmp(before->name, after->name) == 0)
        enqueue(watch, TURN_NAMED, after->index);
    else
        enqueue(watch, TURN_NEW, after->index);
    if (before && after && link_same(before, after))
        return;
    watch->has_changed = true;
    enqueue(watch, TURN_NAMED, before ? before->channel_of : 0);
    enqueue(watch, TURN_NAMED, after ? after->channel_of : 0);
}

/* Stands in for news that was lost. */
static void dump_links(struct watch *watch)
{
    struct gate *gate = watch->gate;
    CLEANUP(links_free) link_list links = {0};
    link_list old = gate->links;
    struct error error;

    watch->needs_dump = false;
    gate->has_links = links_read(&links, &error) == 0;
    if (!gate->has_links) {
        log_line("warning: %s", error.message);
        return;
    }
    gate->links = links;
    links = old;
    vec_each (link, &gate->links)
        on_link(watch, links_find(&old, link->index), link);
    vec_each (link, &old)
        if (!links_find(&gate->links, link->index))
            on_link(watch, link, NULL);
    renames_prune(&gate->renames, &gate->links);
}

/* A swap reports its changes once, at its end, or else it would report them in every slice. */
static void take_turn(struct watch *watch, enum turn turn)
{
    int index = watch->waiting[turn].at[0];
    const struct link *link = links_find(&watch->gate->links, index);
    bool afresh = watch->is_swapping && by_index_find(&watch->waiting[TURN_PASS], index);

    for (enum turn each = 0; each < TURN_COUNT; each++)
        by_index_remove(&watch->waiting[each], index);
    if (link && gate_follow_link(watch->gate, link, afresh) && !afresh)
        watch->has_changed = true;
}

/* All news is read before each turn, so that the link is as the kernel has it. False when idle. */
static bool step(struct watch *watch, enum turn least_urgent)
{
    int news = links_follow(&watch->gate->links, watch->links.fd, on_link, watch);

    watch->needs_dump |= news < 0;
    if (news)
        return true;
    if (watch->needs_dump) {
        dump_links(watch);
        return true;
    }
    for (enum turn turn = 0; turn <= least_urgent; turn++) {
        if (watch->waiting[turn].count) {
            take_turn(watch, turn);
            return true;
        }
    }
    return false;
}

/* True if it ran out of work, and false if it ran out of time. */
static bool work_until(struct watch *watch, enum turn least_urgent, uint64_t end_us)
{
    while (step(watch, least_urgent))
        if (clock_us(CLOCK_MONOTONIC) >= end_us)
            return false;
    return true;
}

static void report_changes(struct watch *watch)
{
    if (!watch->has_changed || !watch->gate->generation)
        return;
    watch->has_changed = false;
    route_watch_outdate(&watch->routes);
    watch->on_change(watch->context);
}

static void on_slice(void *context)
{
    struct watch *watch = context;
    uint64_t end_us = clock_us(CLOCK_MONOTONIC) + SLICE_US;
    bool is_current = work_until(watch, TURN_NAMED, end_us);

    if (!is_current || !work_until(watch, TURN_PASS, end_us))
        task_due_in(&watch->links, 0);
    if (watch->is_swapping && !watch->waiting[TURN_PASS].count) {
        watch->is_swapping = false;
        watch->has_changed = true;
        route_watch_resume(&watch->routes);
    }
    report_changes(watch);
    if (is_current && watch->is_awaited) {
        watch->is_awaited = false;
        watch->on_change(watch->context);
    }
}

/* A kernel without nftables would look for the module each time that it is asked. */
static void find_flowtables(struct watch *watch)
{
    if (!watch->lacks_nftables)
        watch->lacks_nftables =
            flowtables_read(watch->nftables, &watch->gate->flowtables) == -EINVAL;
}

static void on_firewall_news(const struct nlmsghdr *message, void *context)
{
    struct watch *watch = context;
    unsigned type = NFNL_MSG_TYPE(message->nlmsg_type);

    watch->has_flowtable_news |= type == NFT_MSG_NEWFLOWTABLE || type == NFT_MSG_DELFLOWTABLE;
    watch->is_backstop_touched |= backstop_table_is_touched(&watch->gate->instance, message);
}

static void on_firewall(void *context)
{
    struct watch *watch = context;

    if (netlink_read_news(watch->firewall.fd, sizeof(struct nfgenmsg), on_firewall_news, watch) < 0)
        watch->has_flowtable_news = watch->is_backstop_touched = true;
    if (watch->is_backstop_touched && watch->gate->generation)
        watch->on_change(watch->context);
    if (!watch->has_flowtable_news)
        return;
    watch->has_flowtable_news = false;
    find_flowtables(watch);
    vec_each (link, &watch->gate->links)
        if (link->master || link->lower)
            enqueue(watch, TURN_NAMED, link->index);
    task_due_in(&watch->links, 0);
}

/* The kernel announces neither a tcx program nor a pin. */
static void on_glance(void *context)
{
    struct watch *watch = context;
    struct gate *gate = watch->gate;

    task_due_in(&watch->glance, GLANCE_MS);
    if (gate_follow_next(gate))
        watch->on_change(watch->context);
    vec_each (attachment, &gate->attachments) {
        if (!watch->is_swapping &&
            attachment_is_displaced(&gate->instance, gate->generation, attachment)) {
            enqueue(watch, TURN_NAMED, attachment->link.index);
            task_due_in(&watch->links, 0);
        }
    }
}

/* While a link is open, the list itself is doubted too. */
static void start_pass(struct watch *watch)
{
    struct error ignored;

    watch->needs_dump |= gate_verify(watch->gate, &ignored) < 0;
    vec_each (link, &watch->gate->links)
        enqueue(watch, TURN_PASS, link->index);
    find_flowtables(watch);
    task_due_in(&watch->links, 0);
}

static void on_second_look(void *context)
{
    struct watch *watch = context;

    if (!watch->waiting[TURN_PASS].count)
        start_pass(watch);
    task_due_in(&watch->second_look, SECOND_LOOK_MS);
}

int watch_start(struct watch *watch, struct gate *gate, loop_callback *on_change, void *context,
                struct error *error)
{
    int socket = links_watch(error);

    TRY(socket);
    *watch = (struct watch){.gate = gate, .on_change = on_change, .context = context};
    watch->nftables = flowtables_open();

    struct error ignored; /* a kernel without nftables has no news of it */
    int firewall = nftables_watch(gate->instance.id, &ignored);

    task_start(&watch->firewall, firewall < 0 ? -1 : firewall, on_firewall, watch);
    task_start(&watch->glance, -1, on_glance, watch);
    route_watch_start(&watch->routes, gate, on_change, context);
    task_start(&watch->links, socket, on_slice, watch);
    task_start(&watch->second_look, -1, on_second_look, watch);
    dump_links(watch);
    return 0;
}

void watch_install(struct watch *watch, struct generation *generation)
{
    route_watch_suspend(&watch->routes);
    watch->is_swapping = true;
    watch->lacks_nftables = false;
    gate_set_generation(watch->gate, generation);
    gate_follow_next(watch->gate);
    start_pass(watch);
    task_due_in(&watch->glance, GLANCE_MS);
    vec_each (link, &watch->gate->links)
        if (gate_lacks(watch->gate, link))
            enqueue(watch, TURN_ADDED, link->index);
    task_due_in(&watch->second_look, SECOND_LOOK_MS);
}

void watch_set_resolver_links(struct watch *watch, index_set *links)
{
    index_set before = watch->gate->resolver_links;

    vec_each (index, links)
        if (!by_index_find(&before, *index))
            enqueue(watch, TURN_NAMED, *index);
    vec_each (index, &before)
        if (!by_index_find(links, *index))
            enqueue(watch, TURN_NAMED, *index);
    watch->gate->resolver_links = *links;
    *links = before;
    task_due_in(&watch->links, 0);
}

bool watch_is_installed(const struct watch *watch)
{
    return watch->routes.is_installed;
}

/* Retries do not count, because a link that stays open would keep the answer no for ever. */
bool watch_is_current(struct watch *watch)
{
    uint64_t end_us = clock_us(CLOCK_MONOTONIC) + SLICE_US;

    if (!watch->gate->generation || !watch->links.run)
        return true;

    bool is_current = work_until(watch, TURN_NAMED, end_us);

    vec_each (attachment, &watch->gate->attachments)
        if (is_current && attachment_is_open(attachment))
            enqueue(watch, TURN_RETRY, attachment->link.index);
    watch->is_awaited |= !is_current;
    if (!is_current || (watch->waiting[TURN_RETRY].count && !work_until(watch, TURN_RETRY, end_us)))
        task_due_in(&watch->links, 0);
    report_changes(watch);
    return is_current;
}

void watch_stop(struct watch *watch)
{
    if (watch->links.run)
        descriptor_release(&watch->nftables);
    task_close(&watch->links);
    task_close(&watch->firewall);
    task_stop(&watch->glance);
    task_stop(&watch->second_look);
    route_watch_stop(&watch->routes);
    for (enum turn turn = 0; turn < TURN_COUNT; turn++)
        vec_free(&watch->waiting[turn]);
}
