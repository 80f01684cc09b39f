/*
 * Keeps our program first at an interface's TC hook: by tcx where the kernel has it, and else as a
 * filter on a clsact qdisc. Other tools' qdiscs, filters and programs are never touched.
 */
#pragma once

#include "base/text.h"
#include "loader/datapath/tc_place.h"

/* Fails if a qdisc is in the way, and changes nothing. */
int tc_check(const struct tc_place *place, struct error *error);

/* Adds a clsact qdisc if one is needed, and notes that in the link. */
int tc_prepare(struct link *link, enum tc_side side, struct error *error);

/*
 * After tc_prepare(): attaches the program, or swaps it for an earlier one of ours in one step.
 * Returns 1 if packets may have gone unjudged until now: none was there, or not in front.
 */
int tc_attach(const struct tc_place *place, const struct program *program, struct error *error);

bool tc_is_attached(const struct tc_place *place);

/* Whether tc_attach() has work to do of which the kernel sends no news. It is one system call. */
bool tc_is_displaced(const struct tc_place *place, const struct program *program);

/* Whether any dataoff has a program there. */
bool tc_has_any_gate(const struct tc_place *place);

/* Returns 1 if a program of ours was there. */
int tc_detach(const struct tc_place *place, struct error *error);

/* Warns of another dataoff, and of a filter that ours cannot get in front of. */
void tc_warn(const struct tc_place *place, text_list *warnings);
