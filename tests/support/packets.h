/* Builds packets from a description, for the unit tests. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PACKET_CAPACITY 2048

struct bytes {
    uint8_t at[PACKET_CAPACITY];
    size_t size;
};

/* What is left out is zero, or else an ordinary value. */
struct packet_plan {
    const char *from;
    const char *to;
    uint8_t protocol;
    uint8_t hop_limit;
    uint16_t from_port;
    uint16_t to_port; /* or the ICMP type */
    uint16_t payload; /* bytes after the transport header */
    const struct bytes *quoted;
    const struct bytes *options; /* IPv4 */
    const uint8_t *extensions;   /* IPv6: their types. A fragment header comes after them. */
    size_t extension_count;
    uint32_t fragment_id;
    uint16_t fragment_offset; /* in units of 8 bytes */
    bool more_fragments;
};

void bytes_add(struct bytes *bytes, const void *more, size_t size);
void bytes_add_number(struct bytes *bytes, uint64_t number, size_t size);

struct bytes ip_packet(const struct packet_plan *plan);

/* The EtherType follows from the IP version, unless `type` is given. */
struct bytes ethernet_frame(const struct bytes *payload, int tags, uint16_t type);
