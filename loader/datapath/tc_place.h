/* One of an interface's two TC hooks, as an instance uses it. */
#pragma once

#include "loader/datapath/instance.h"
#include "loader/datapath/links.h"
#include "loader/datapath/program.h"

enum tc_side {
    TC_EGRESS,
    TC_INGRESS,
};

struct tc_place {
    const struct link *link;
    enum tc_side side;
    const struct instance *instance;
    bool is_listener; /* for the warnings: the program there only overhears */
};
