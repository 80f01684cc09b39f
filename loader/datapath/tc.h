/*
 * Keeps our filter on an interface's clsact qdisc. Other tools' qdiscs and filters are never
 * touched. Which qdisc is there is taken from the link, so no call costs more with more interfaces.
 */
#pragma once

#include "base/text.h"
#include "loader/datapath/links.h"
#include "loader/datapath/program.h"

enum tc_side {
    TC_EGRESS,
    TC_INGRESS,
};

struct tc_place {
    const struct link *link;
    enum tc_side side;
    uint32_t instance; /* tells our filter from that of another dataoff */
    bool is_listener;  /* for the warnings: the program there only overhears */
};

/* Fails if a qdisc is in the way, and changes nothing. */
int tc_check(const struct tc_place *place, struct error *error);

/* Adds a clsact qdisc if there is none, and notes that in the link. */
int tc_prepare(struct link *link, enum tc_side side, struct error *error);

/* After tc_prepare(): adds our filter and returns 1, or swaps its program in one step. */
int tc_attach(const struct tc_place *place, const struct program *program, struct error *error);

bool tc_is_attached(const struct tc_place *place);

/* Returns 1 if the filter was there. */
int tc_detach(const struct tc_place *place, struct error *error);

/* Warns of programs that see packets before our filter does, or would, and can hide them. */
void tc_warn(const struct tc_place *place, text_list *warnings);
