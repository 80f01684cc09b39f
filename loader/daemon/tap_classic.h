/*
 * The socket filter of a node that only taps. It is a classic one, as tcpdump's, since that takes
 * no capability. It goes by protocol and port alone, so the tap itself refuses subscribers'
 * packets.
 */
#pragma once

#include "base/error.h"
#include "bpf/tap.h"

/* For a packet socket whose packets start at the IP header. */
int tap_classic_attach(int socket, const struct tap_config *config, struct error *error);
