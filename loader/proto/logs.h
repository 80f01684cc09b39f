/* The wrappers in which modems' and simulators' logs hold their messages. */
#pragma once

#include "loader/proto/datagram.h"

enum log_content {
    LOG_OTHER,
    LOG_NAS_5GS,
    LOG_NAS_EPS,
    LOG_NGAP,
    LOG_S1AP,
    LOG_SIP,
    LOG_DIAMETER,
    LOG_GTPV2,
    LOG_IP,
};

/* Each leaves the message in the datagram's payload. */

/* Version 2, and the draft of version 3 that SCAT writes. */
enum log_content gsmtap_open(struct datagram *datagram);

/* HEP version 3, with the addresses that it gives. */
enum log_content hep_open(struct datagram *datagram);

/* Wireshark's exported PDUs, with the addresses that they give; and srsRAN's user link types. */
enum log_content log_record_open(uint32_t link_type, struct datagram *datagram);

/* Whether the writer deciphers NAS, and leaves its security header as it was. */
bool log_is_deciphered(uint32_t link_type);
