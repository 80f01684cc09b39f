/* One frame of a capture file. */
#pragma once

#include <stdint.h>

/* Raw IP, as files number it. */
#define LINKTYPE_RAW 101

/* Wireshark numbers some blocks as frames although they hold no packet. */
#define LINKTYPE_NO_PACKET UINT32_MAX

struct record {
    const uint8_t *data; /* valid until the next record is read */
    uint32_t captured;
    uint32_t length; /* on the wire: at least `captured` */
    uint32_t link_type;
    uint32_t nanoseconds;
    uint64_t seconds;
    uint32_t interface; /* of a pcapng section */
};
