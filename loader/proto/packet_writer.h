/* Writes the IP packets with which the daemon replies in a remote's place. */
#pragma once

#include "loader/proto/tcp.h"

/* Each adds a whole packet, with its checksums. The two ends are of one family. */
void packet_write_udp(const struct endpoint *from, const struct endpoint *to, struct reader payload,
                      byte_list *packet);
void packet_write_tcp(const struct endpoint *from, const struct endpoint *to,
                      const struct tcp_segment *segment, struct reader payload, byte_list *packet);

/*
 * The reset or the ICMP error ("prohibited", or "port unreachable") that makes the sender of a TCP
 * or UDP packet stop. `packet` may be cut short. False if it is none that may be answered.
 */
bool packet_write_refusal(struct reader packet, bool is_prohibited, byte_list *refusal);

/* On a virtual link, TCP and UDP arrive with a checksum that was left for a card to finish. */
void packet_finish_checksum(uint8_t *packet, size_t size);
