/* Tells the gate when interfaces, filters or routes change. */
#pragma once

#include "loader/daemon/loop.h"
#include "loader/datapath/gate.h"

struct watch {
    struct gate *gate;
    void (*after_links)(void *context);
    void *context;
    struct task links;
    struct task routes[2];
    struct task refresh;
};

int watch_start(struct watch *watch, struct gate *gate, void (*after_links)(void *), void *context,
                struct error *error);

/* Sets the timer for routes that expire, after the gate has read them. */
void watch_routes_expire(struct watch *watch);
void watch_stop(struct watch *watch);
