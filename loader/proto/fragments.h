/* Puts IP fragments together. It holds 256 datagrams of up to 64 KiB, for 30 seconds each. */
#pragma once

#include "base/cache.h"
#include "loader/proto/datagram.h"

struct cache fragments_new(void);

/* True if the fragment was the last one missing. The datagram is then whole, and lies in `whole`.
 * A first fragment that a capture has cut can never be completed, so it is passed on as cut. */
bool fragments_add(struct cache *fragments, struct datagram *datagram, byte_list *whole);
