/* The protocols that run over TCP. Private to dispatch.c. */
#pragma once

#include "loader/signalling/listener.h"

void streams_take(struct listener *listener, struct datagram *datagram, unsigned sources);
