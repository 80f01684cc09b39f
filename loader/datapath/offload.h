/* Finds forwarding that the hardware does by itself, where no hook sees it. */
#pragma once

#include "base/text.h"

/*
 * Returns a socket, or a negative errno. A daemon keeps it: asking never waits, but close() waits
 * until nftables has finished loading any ruleset, which can take seconds.
 */
int offload_open(void);

/* Warns of each nftables flowtable that asks for hardware offload. Returns a negative errno. */
int offload_warn(int socket, text_list *warnings);
