/*
 * SIP messages (RFC 3261). The headers that count are parsed each by itself, a contact by libosip2,
 * so that a header of no interest cannot make a call unreadable.
 */
#pragma once

#include "loader/proto/sip_message.h"

#define SIP_MAX_BYTES 65535

/* Whether a request line or a status line starts here, as far as the bytes go. */
bool sip_recognise(struct reader bytes);

/* On a stream: the size of the first message, or 0 if its headers are not all there. */
size_t sip_size(struct reader bytes);

/* False if it is no message. A body that is cut short is read as none. Always call sip_free(). */
bool sip_decode(struct reader bytes, struct sip *sip);
