/*
 * A device's security associations and TLS connections with its P-CSCF. They are no dialogs, but
 * are kept like them, and so outlive a reload and the daemon, and are shared in a cluster.
 *
 * An agreement (IMS_SECURITY) opens the ports that the P-CSCF named in Security-Server. One with a
 * cipher (IMS_CIPHERED) hides the SDP, so it opens all UDP of its device on the DNN "ims".
 */
#pragma once

#include "loader/signalling/dialogs.h"

/* Any SIP message. */
void associations_take_sip(struct dialogs *dialogs, const struct sip *sip,
                           const struct datagram *datagram);

/* A packet of TLS, or of ESP with a cipher. Only one from the P-CSCF counts. */
void associations_take_ciphered(struct dialogs *dialogs, const struct datagram *datagram);

/* A segment that closes a TCP connection, in either direction. */
void associations_take_close(struct dialogs *dialogs, const struct datagram *datagram);
