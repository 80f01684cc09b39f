/*
 * The TC hooks of Linux 6.6 and later. Their programs run before every filter, and need no qdisc.
 * Ours is attached without a link, so that it needs no process and no pin. tc.h says what the
 * functions return.
 */
#pragma once

#include "loader/datapath/tc_place.h"

bool tcx_is_there(void);
int tcx_attach(const struct tc_place *place, const struct program *program, struct error *error);
bool tcx_is_attached(const struct tc_place *place);
bool tcx_is_first(const struct tc_place *place, const struct program *program);

/* Whether another dataoff has a gate there. */
bool tcx_has_twin(const struct tc_place *place);

int tcx_detach(const struct tc_place *place, struct error *error);
