#include "loader/daemon/watch.h"

#include <linux/rtnetlink.h>

#include "base/clock.h"
#include "loader/datapath/netlink.h"
#include "loader/datapath/routes.h"

/* Routes change in bursts. The early drop is paused meanwhile, so waiting costs no verdict. */
#define ROUTES_SETTLE_MS 50

/* A second look, for what failed and for what the kernel does not announce. */
#define LOOK_AGAIN_MS 5000

static void on_links(void *context)
{
    struct watch *watch = context;

    netlink_drain(watch->links.fd);
    gate_follow_links(watch->gate);
    watch->after_links(watch->context);
    task_due_in(&watch->links, LOOK_AGAIN_MS);
}

static void on_routes(void *context)
{
    struct watch *watch = context;

    gate_pause_early_drops(watch->gate);
    netlink_drain(watch->routes[0].fd);
    netlink_drain(watch->routes[1].fd);
    task_due_in(&watch->refresh, ROUTES_SETTLE_MS);
}

static void on_refresh(void *context)
{
    struct watch *watch = context;

    gate_follow_routes(watch->gate);
    watch_routes_expire(watch);
}

void watch_routes_expire(struct watch *watch)
{
    uint64_t now = clock_ms();

    vec_each (early_drop, &watch->gate->early_drops)
        if (early_drop->read_again_ms)
            task_due_in(&watch->refresh,
                        early_drop->read_again_ms > now ? early_drop->read_again_ms - now : 0);
}

int watch_start(struct watch *watch, struct gate *gate, void (*after_links)(void *), void *context,
                struct error *error)
{
    static const int groups[] = {RTNLGRP_LINK, RTNLGRP_TC, 0};
    int routes[2] = {-1, -1};
    int links = netlink_watch(NETLINK_ROUTE, groups, error);
    int result = links < 0 ? links : routing_watch(routes, error);

    *watch = (struct watch){.gate = gate, .after_links = after_links, .context = context};
    task_start(&watch->routes[0], routes[0], on_routes, watch);
    task_start(&watch->routes[1], routes[1], on_routes, watch);
    task_start(&watch->links, links, on_links, watch);
    task_start(&watch->refresh, -1, on_refresh, watch);

    return result;
}

void watch_stop(struct watch *watch)
{
    struct task *tasks[] = {&watch->links, &watch->routes[0], &watch->routes[1], &watch->refresh};

    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        task_close(tasks[i]);
}
