/*
 * Finds the other ways that DNS may take, such as a wired WAN. The gate puts listeners on the links
 * that have a route to a listed resolver, since after a fail-over clients hold the addresses that
 * they were told over those. As in route_watch.h, the first news is enough, and a job reads the
 * routes.
 */
#pragma once

#include "loader/daemon/watch.h"

struct resolver_links {
    struct watch *watch;
    struct task news;
    struct task search;
    struct link_job *job; /* or NULL */
    bool is_outdated;     /* since that began */
    struct error failure;
    index_set uplinks; /* that have a default route */
};

void resolver_links_start(struct resolver_links *links, struct watch *watch);

/* After a change of policy. */
void resolver_links_follow(struct resolver_links *links);

/* Whether a link without a gate has a default route, and is no tunnel through one that has. */
bool resolver_links_have_wire(const struct resolver_links *links);

/* A job that is running ends by itself. */
void resolver_links_stop(struct resolver_links *links);
