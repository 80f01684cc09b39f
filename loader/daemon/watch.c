#include "loader/daemon/watch.h"

#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "loader/datapath/offload.h"

#define SLICE_US 1000

/* The second look is for what failed, and for what the kernel does not announce. */
#define SECOND_LOOK_MS 5000

static void enqueue(struct watch *watch, enum turn turn, int index)
{
    if (index && watch->gate->generation)
        (void)by_index_put(&watch->waiting[turn], index);
}

/* Whether a multiplexed modem is gated depends on its channels. */
static void on_link(void *context, const struct link *before, const struct link *after)
{
    struct watch *watch = context;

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
static void find_offload(struct watch *watch)
{
    text_list_free(&watch->gate->offload_warnings);
    if (!watch->lacks_nftables)
        watch->lacks_nftables =
            offload_warn(watch->nftables, &watch->gate->offload_warnings) == -EINVAL;
}

/* While a link is open, the list itself is doubted too. */
static void start_pass(struct watch *watch)
{
    struct error ignored;

    watch->needs_dump |= gate_verify(watch->gate, &ignored) < 0;
    vec_each (link, &watch->gate->links)
        enqueue(watch, TURN_PASS, link->index);
    find_offload(watch);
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
    watch->nftables = offload_open();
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
    start_pass(watch);
    vec_each (link, &watch->gate->links)
        if (gate_lacks(watch->gate, link))
            enqueue(watch, TURN_ADDED, link->index);
    task_due_in(&watch->second_look, SECOND_LOOK_MS);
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
    task_stop(&watch->second_look);
    route_watch_stop(&watch->routes);
    for (enum turn turn = 0; turn < TURN_COUNT; turn++)
        vec_free(&watch->waiting[turn]);
}
