/*
 * Follows the interfaces for the gate. The kernel's news keeps the list of links up to date, and
 * each link that it names waits for a turn. Turns are taken in slices of about a millisecond, the
 * most urgent first, so a new interface never waits for a pass over all the others.
 */
#pragma once

#include "loader/daemon/route_watch.h"

/* Why a link waits, from the most urgent reason to the least. */
enum turn {
    TURN_NEW,   /* it has appeared, or has another name */
    TURN_ADDED, /* a new policy gates it: it is gated before one that the policy drops is freed */
    TURN_NAMED, /* by news */
    TURN_RETRY, /* it is open */
    TURN_PASS,  /* over all links: to swap the hooks, or for a second look */
    TURN_COUNT,
};

struct watch {
    struct gate *gate;
    loop_callback *on_change;
    void *context;
    struct task links;
    struct task second_look;
    struct task glance;   /* at what other tools can change unannounced */
    struct task firewall; /* news of nftables */
    struct route_watch routes;
    index_set waiting[TURN_COUNT];
    int nftables; /* from flowtables_open() */
    bool needs_dump;
    bool is_swapping;
    bool lacks_nftables;
    bool has_flowtable_news;
    bool is_backstop_touched; /* by another tool. Whoever sees to that clears it. */
    bool has_changed;         /* and on_change has not been called yet */
    bool is_awaited;          /* watch_is_current() has said no */
};

/*
 * `on_change` is called when the gate's links, attachments, early drops or backstop have changed,
 * and when watch_is_installed() or watch_is_current() becomes true. It should only make a task due.
 * It is never called before watch_install().
 */
int watch_start(struct watch *watch, struct gate *gate, loop_callback *on_change, void *context,
                struct error *error);

/*
 * Sets the gate's generation at once, and swaps the hooks in slices. Until watch_is_installed(),
 * the caller keeps the old generation, writes to the tables of both, and installs no other.
 */
void watch_install(struct watch *watch, struct generation *generation);

/* Gives the gate the links that have a route to a resolver, and leaves the earlier ones in `links`.
 */
void watch_set_resolver_links(struct watch *watch, index_set *links);

/* Whether all hooks have the generation, and the early drops have been refreshed once since. */
bool watch_is_installed(const struct watch *watch);

/*
 * Whether every link that news has named so far has had its turn, so that gate_verify() tells the
 * truth. It takes one slice at most, in which it also tries the open links again.
 */
bool watch_is_current(struct watch *watch);

/* Let any running job finish before the process ends. It touches neither the watch nor the gate. */
void watch_stop(struct watch *watch);
