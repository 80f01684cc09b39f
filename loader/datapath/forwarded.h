/* Tells what this host forwards from what it sends itself, which after NAT look the same. */
#pragma once

#include "base/error.h"

/* Of two packet sockets on one interface that is up, `decoy` gets the forwarded packets and `own`
 * the rest. */
int forwarded_divert(int own, int decoy, struct error *error);
