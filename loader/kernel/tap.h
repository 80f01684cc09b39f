/* A copy of some of an interface's IP packets, in both directions. It sees none that the gate
 * drops. */
#pragma once

#include "base/error.h"
#include "base/reader.h"

#define TAP_LARGEST 65575

/* Returns the socket. `filter` is libpcap's, for raw IP. */
int tap_open(int link, const char *filter, struct error *error);

/* Changes the filter, and loses no packet that both take. */
int tap_set_filter(int tap, const char *filter, struct error *error);

/* False if no packet waits. */
bool tap_read(int tap, uint8_t buffer[TAP_LARGEST], struct reader *packet, bool *is_outgoing);

/* How many packets found no room since the last call. */
uint64_t tap_take_missed(int tap);
