/* Session management over the service-based interfaces: N11 and N16 (TS 29.502, 29.518), and N7
 * (TS 29.512).
 */
#pragma once

#include "loader/proto/core_message.h"
#include "loader/proto/http2.h"

bool sbi_wants(const char *path);

/* `datagram` is the segment that completed the message. */
void sbi_decode(const struct http_message *http, const struct datagram *datagram,
                core_visitor *visit, void *context);
