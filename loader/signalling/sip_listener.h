/* Which SIP counts, which way it goes, and who hears of it. */
#pragma once

#include "loader/signalling/listener.h"

/* Whether the packet is between a device and a P-CSCF. If so, its direction is set. */
bool sip_is_with_pcscf(const struct listener *listener, struct datagram *datagram);

/* The same, and on a port that is SIP's. */
bool sip_is_on_its_port(const struct listener *listener, struct datagram *datagram);

/* One message, in a datagram that has passed one of the two. */
void sip_take(struct listener *listener, const struct datagram *datagram, struct reader message);

/* The same for a packet whose SIP cannot be read. */
void sip_take_ciphered(struct listener *listener, const struct datagram *datagram);

/* For `pinholes.visit`, with a tracker as its context. */
void sip_tell_media(const struct dialog_attributes *dialog, const struct wanted_pinhole *pinhole,
                    bool opens, void *tracker);
