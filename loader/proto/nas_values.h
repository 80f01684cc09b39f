/* The values of NAS's information elements. Private to nas.c. */
#pragma once

#include "loader/proto/decoded.h"

/* TS 24.501 9.11.3.4 and TS 24.301 9.9.3.12. The network's is an assignment, and names the network.
 */
void nas_read_identity(struct reader value, struct decoded_message *decoded);

void nas_read_tai_list(struct reader value, struct decoded_message *decoded);

/* It makes the serving network an SNPN (TS 24.502 9.2.7). */
void nas_read_nid(struct reader value, struct decoded_message *decoded);

void nas_read_address(struct reader value, struct decoded_message *decoded);
void nas_read_session_type(uint8_t type, struct decoded_message *decoded);
void nas_read_request_type(uint8_t type, struct decoded_message *decoded);
void nas_read_emergency_numbers(struct reader value, bool is_extended,
                                struct decoded_message *decoded);
