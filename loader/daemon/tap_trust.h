/* Whose packets a tap believes. */
#pragma once

#include "loader/daemon/taps.h"
#include "loader/datapath/links.h"

/* Which way the uplink goes there. `link` may be NULL. */
void tap_find_place(struct tap *tap, const struct link *link);

/* False for a packet that is none of the tap's business, whoever sent it. */
bool tap_is_meant_for(const struct tap *tap, const struct tap_packet *packet);

bool tap_believes(const struct tap *tap, const struct tap_packet *packet);

/* A P-CSCF may mirror every subscriber's messages, and only this gateway's count. */
void tap_find_devices(struct tap *tap, uint64_t now_ms);
