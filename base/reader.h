/* The bounds-checked reader of bytes. Past the end it gives zeros, and remembers that it failed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct reader {
    const uint8_t *at;
    size_t left;
    bool little_endian;
    bool failed;
};

/* Returns the next `size` bytes, or NULL. */
static inline const uint8_t *reader_take(struct reader *reader, size_t size)
{
    const uint8_t *bytes = reader->at;

    if (reader->failed || size > reader->left) {
        reader->failed = true;
        reader->left = 0;
        return NULL;
    }
    if (size) /* an empty reader may have no address */
        reader->at += size;
    reader->left -= size;
    return bytes;
}

static inline uint64_t reader_number(struct reader *reader, size_t size)
{
    const uint8_t *bytes = reader_take(reader, size);
    uint64_t number = 0;

    if (!bytes)
        return 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes[reader->little_endian ? size - 1 - i : i];
    return number;
}

static inline uint8_t reader_u8(struct reader *reader)
{
    return (uint8_t)reader_number(reader, 1);
}

static inline uint16_t reader_u16(struct reader *reader)
{
    return (uint16_t)reader_number(reader, 2);
}

static inline uint32_t reader_u32(struct reader *reader)
{
    return (uint32_t)reader_number(reader, 4);
}

static inline struct reader reader_of(const void *bytes, size_t size)
{
    return (struct reader){.at = bytes, .left = size};
}

/* The next byte, which stays unread; 0 at the end. */
static inline uint8_t reader_peek(const struct reader *reader)
{
    return reader->left ? *reader->at : 0;
}

/* A reader of the next `size` bytes alone. */
static inline struct reader reader_part(struct reader *reader, size_t size)
{
    const uint8_t *bytes = reader_take(reader, size);

    return (struct reader){bytes, bytes ? size : 0, reader->little_endian, reader->failed};
}
