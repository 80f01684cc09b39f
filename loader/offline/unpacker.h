/* Reads a file that is compressed with gzip, zstd or lz4, as far as it goes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "base/error.h"

/* Past this size, a file may unpack to so many times its own. */
#define UNPACKER_FREE_BYTES (32U << 20)
#define UNPACKER_MOST_RATIO 500

struct unpacker {
    const struct format *format;
    FILE *packed;
    void *state;
    uint64_t taken;
    uint64_t given;
    bool is_within; /* a frame has begun, and not ended */
    struct error fault;
    size_t start; /* of the unread input */
    size_t end;
    uint8_t input[16384];
};

/* NULL if no compressed file starts with that byte. */
struct unpacker *unpacker_new(FILE *packed, int first_byte);

/* The unpacked bytes. After a fault, they end with a read error. Close it before unpacker_free().
 */
FILE *unpacker_stream(struct unpacker *unpacker);
void unpacker_free(struct unpacker **unpacker);
