/* Brings the link types of a capture to one: Ethernet. */
#pragma once

#include "base/prefix.h"
#include "base/reader.h"
#include "loader/proto/record.h"

enum frame_kind {
    FRAME_PACKET,
    FRAME_LOG,         /* signalling without a packet around it, or no packet at all */
    FRAME_UNSUPPORTED, /* a link type that we cannot open */
};

struct frame {
    const uint8_t *data;
    uint32_t captured;
    uint32_t length;

    VEC(uint8_t) copy;
};

/* Reuses the frame's memory. The result is valid as long as the record is. */
enum frame_kind frame_from_record(struct frame *frame, const struct record *record);
void frame_free(struct frame *frame);

/* The bytes from the IP header on. False if the frame is not IP. */
bool frame_ip(const struct frame *frame, struct reader *packet);

/* False if the frame has no IP header that is long enough. */
bool frame_addresses(const struct frame *frame, struct prefix *source, struct prefix *destination);

/* The EtherType after any VLAN tags. */
uint32_t frame_type(const struct frame *frame);

/* For a link type that holds several interfaces: how many of the record's first bytes tell them
 * apart. Otherwise 0. */
size_t frame_place_size(const struct record *record);
