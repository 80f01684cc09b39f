/* The messages in SCTP packets (RFC 9260): bundled, in fragments, and each only once. */
#pragma once

#include "base/cache.h"
#include "loader/proto/datagram.h"

/* The message is the datagram's payload. With `is_cut`, the capture has only its start. */
typedef void sctp_visitor(const struct datagram *datagram, uint32_t protocol_id, void *context);

/* It follows 1,024 senders, and holds 64 fragments or 64 KiB for each. */
struct cache sctp_new(void);

void sctp_take(struct cache *senders, struct datagram datagram, sctp_visitor *visit, void *context);
