/* Reads a device's MSRP connections, and joins each message's chunks. */
#pragma once

#include "loader/proto/msrp.h"
#include "loader/signalling/listener.h"

/* Takes the whole chunks from `bytes`. A message's event comes with its last chunk. */
void msrp_read(struct listener *listener, const struct datagram *datagram,
               struct tcp_connection *connection, int side, struct reader *bytes);
