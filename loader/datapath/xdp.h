/*
 * Keeps our program at an interface's XDP hook. It is attached by netlink, so that it needs no
 * process and no pin. Another tool's program is replaced only if ours hands packets to it,
 * and gets the hook back when ours goes.
 */
#pragma once

#include "loader/datapath/instance.h"
#include "loader/datapath/links.h"
#include "loader/datapath/program.h"

struct xdp_place {
    const struct link *link;
    const struct instance *instance;
    bool generic;
};

/*
 * Attaches, or takes the place of our older program or of `next` in one step. `next` is the id of
 * the program that ours hands packets to, or 0. Returns 1 if none of ours was there.
 */
int xdp_attach(const struct xdp_place *place, const struct program *program, uint32_t next,
               struct error *error);

bool xdp_is_attached(const struct xdp_place *place);

/* Returns 1 if one of ours was there. With `hands_back`, its next program takes its place. */
int xdp_detach(const struct xdp_place *place, bool hands_back, struct error *error);

/* Returns a link, which holds the program only for as long as it is open. */
int xdp_attach_while_open(const struct xdp_place *place, const struct program *program,
                          struct error *error);

enum xdp_holder {
    XDP_HELD_BY_NONE,
    XDP_HELD_BY_US, /* a gate or an early drop */
    XDP_HELD_BY_OTHER,
    XDP_HELD_BY_UNKNOWN, /* it takes CAP_SYS_ADMIN to look at the program */
};

/* Who has the hook, in either mode. The program with the id `next` counts as none. */
enum xdp_holder xdp_find_holder(const struct link *link, const struct instance *instance,
                                uint32_t next);

/* Asks, and attaches nothing: 1 or 0, or a negative errno if the kernel does not say. */
int xdp_is_native(const struct link *link);
