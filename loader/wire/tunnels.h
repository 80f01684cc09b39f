/* What a packet may be wrapped in on its way. Each leaves the payload at the inner header. */
#pragma once

#include "loader/wire/datagram.h"

/* ESP in transport mode, if its cipher is null. Nothing says so but its shape (RFC 5879). */
bool datagram_open_esp(struct datagram *datagram);

/* A user's packet in GTP-U (TS 29.281). False for the protocol's own messages. */
bool datagram_open_gtpu(struct datagram *datagram);
