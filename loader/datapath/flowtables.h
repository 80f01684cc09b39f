/* The flowtables of nftables, whose packets skip a part of the way that others take. */
#pragma once

#include "base/text.h"

struct flowtables {
    text_list devices;  /* the names of the interfaces that are in one */
    text_list warnings; /* of those with hardware offload */
};

/* Returns a socket to ask with, or a negative errno. Keep it: closing one may wait. */
int flowtables_open(void);

/* Replaces what was read before. -EINVAL means a kernel without nftables. */
int flowtables_read(int socket, struct flowtables *flowtables);

void flowtables_free(struct flowtables *flowtables);
