/* What a packet may be wrapped in on its way. Each leaves the payload at the inner header. */
#pragma once

#include "loader/proto/datagram.h"

/* ESP, if its cipher is null. Nothing says so but its shape (RFC 5879). */
bool datagram_open_esp(struct datagram *datagram);

/* A user's packet in GTP-U (TS 29.281). False for the protocol's own messages. */
bool datagram_open_gtpu(struct datagram *datagram);

/* The same from the UDP header on. False for any other packet too. */
bool datagram_open_udp_and_gtpu(struct datagram *datagram);

/* Whether the payload is one GTP-U message and no more, by its length field. */
bool gtpu_is_one_message(struct reader payload);
