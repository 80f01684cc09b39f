/* NAS messages of 5GS (TS 24.501) and EPS (TS 24.301). */
#pragma once

#include "loader/proto/decoded.h"

/* Calls `visit` for each message in the bytes; for one that cannot be read, too. */
void nas_decode(enum signalling_protocol protocol, struct reader bytes, enum ciphering ciphering,
                decoded_visitor *visit, void *context);

/* A message's type and its optional IEs, as SMFs pass them to each other (TS 29.502 6.1.6.4.4). */
bool nas_read_sm_info(struct reader bytes, struct decoded_message *decoded);
