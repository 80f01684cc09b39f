/*
 * Our filter on an interface's clsact qdisc, for a kernel without tcx. Which qdisc is there is
 * taken from the link, so no call costs more with more interfaces. tc.h says what the functions
 * return.
 */
#pragma once

#include "base/text.h"
#include "loader/datapath/tc_place.h"

int clsact_check(const struct tc_place *place, struct error *error);
int clsact_prepare(struct link *link, enum tc_side side, struct error *error);
int clsact_attach(const struct tc_place *place, const struct program *program, struct error *error);
bool clsact_is_attached(const struct tc_place *place);

/* Whether another dataoff has a filter there. */
bool clsact_has_twin(const struct tc_place *place);

int clsact_detach(const struct tc_place *place, struct error *error);
void clsact_warn(const struct tc_place *place, text_list *warnings);
