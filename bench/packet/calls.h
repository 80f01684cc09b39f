/* Calls in progress, set up as the daemon does it: from the P-CSCF's SIP. */
#pragma once

#include "loader/datapath/generation.h"

/* Half are IPv6. They share 16 relays in each family, from 192.0.2.64 and 2001:db8:5::64 on. */
#define FIRST_PORT 20000

/* Their pinholes stay in the generation's tables. */
int calls_set_up(struct generation *generation, uint32_t count, struct error *error);
