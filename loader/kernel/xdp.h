/*
 * Our program at an interface's XDP hook, attached by netlink so that it needs no process and no
 * pin. Another tool's program is never replaced.
 */
#pragma once

#include "loader/kernel/links.h"
#include "loader/kernel/program.h"

struct xdp_place {
    const struct link *link;
    const char *owner; /* a program is ours if it uses a map of this name */
    bool generic;
};

/* Attaches, or swaps our older program in one step. Returns 1 if none of ours was there. */
int xdp_attach(const struct xdp_place *place, const struct program *program, struct error *error);

/* Returns 1 if one of ours was there. */
int xdp_detach(const struct xdp_place *place, struct error *error);

/* Returns a link, which holds the program only for as long as it is open. */
int xdp_attach_while_open(const struct xdp_place *place, const struct program *program,
                          struct error *error);
