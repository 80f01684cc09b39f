/* Tells the gate when interfaces, filters or routes change. */
#pragma once

#include "base/loop.h"
#include "loader/gate/gate.h"

struct watch {
    struct loop *loop; /* NULL unless started */
    struct gate *gate;
    struct task links;
    struct task routes[2];
    struct task refresh;
};

int watch_start(struct watch *watch, struct loop *loop, struct gate *gate, struct error *error);
void watch_stop(struct watch *watch);
