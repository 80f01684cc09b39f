#include <string.h>

#include "base/reader.h"
#include "loader/proto/pcapng.h"

#define FRAME_SIZE 12 /* of a block: its type, and its length before and after */

static int read_exactly(struct pcapng_reader *reader, void *to, size_t size, struct error *error)
{
    if (fread(to, 1, size, reader->file) == size)
        return 0;
    return ferror(reader->file) ? fail(error, EINVAL, "%s", strerror(errno)) : -ENODATA;
}

/* Returns the block's type and body. */
static int read_block(struct pcapng_reader *reader, uint32_t *type, struct reader *body,
                      struct error *error)
{
    uint8_t start[FRAME_SIZE];

    TRY(read_exactly(reader, start, sizeof(start), error));

    struct reader head = {start, sizeof(start), reader->little_endian, false};

    *type = reader_u32(&head);
    if (*type == PCAPNG_SECTION) {
        uint32_t order = reader_u32(&(struct reader){.at = start + 8, .left = 4});

        if (order != PCAPNG_BYTE_ORDER && order != __builtin_bswap32(PCAPNG_BYTE_ORDER))
            return fail(error, EINVAL, "a section has no byte-order mark");
        head.little_endian = reader->little_endian = order != PCAPNG_BYTE_ORDER;
    } else if (!reader->started) {
        return fail(error, EINVAL, "it starts with no section header");
    }

    uint32_t size = reader_u32(&head);

    if (size < FRAME_SIZE || size % 4 || size > PCAPNG_MAX_BLOCK)
        return fail(error, EINVAL, "a block claims %u bytes (the limit is %u MiB)", size,
                    PCAPNG_MAX_BLOCK >> 20);
    vec_reserve(&reader->block, size);
    memcpy(reader->block.at, start, sizeof(start));
    TRY(read_exactly(reader, reader->block.at + FRAME_SIZE, size - FRAME_SIZE, error));

    struct reader rest = {reader->block.at + 8, size - 8, reader->little_endian, false};

    *body = reader_part(&rest, size - FRAME_SIZE);
    return reader_u32(&rest) == size ? 0 : fail(error, EINVAL, "a block's two lengths differ");
}

static uint64_t ticks_per_second(uint8_t resolution)
{
    uint64_t base = resolution & 0x80 ? 2 : 10;
    uint64_t ticks = 1;

    for (int i = 0; i < (resolution & 0x7f) && ticks <= UINT64_MAX / base; i++)
        ticks *= base;
    return ticks;
}

static int read_interface(struct pcapng_reader *reader, struct reader *body, struct error *error)
{
    struct pcapng_interface interface = {.link_type = reader_u16(body),
                                         .ticks_per_second = 1000000};

    reader_u16(body);
    interface.snap_length = reader_u32(body);
    if (body->failed)
        return fail(error, EINVAL, "an interface block is too short");
    while (body->left) {
        uint16_t code = reader_u16(body);
        uint16_t size = reader_u16(body);
        struct reader value = reader_part(body, (size + 3U) & ~3U);

        if (code == PCAPNG_OPTION_RESOLUTION && size == 1)
            interface.ticks_per_second = ticks_per_second(reader_u8(&value));
        if (code == PCAPNG_OPTION_OFFSET && size == 8)
            interface.offset_seconds = reader_number(&value, 8);
    }
    if (reader->interfaces.count == PCAPNG_MAX_INTERFACES)
        return fail(error, EINVAL, "more than the limit of %d interfaces", PCAPNG_MAX_INTERFACES);
    vec_push(&reader->interfaces, interface);
    return 0;
}

static void read_time(struct reader *body, const struct pcapng_interface *interface,
                      struct record *record)
{
    uint64_t high = reader_u32(body);
    uint64_t ticks = high << 32 | reader_u32(body);
    uint64_t fraction = ticks % interface->ticks_per_second;
    uint64_t scale = interface->ticks_per_second;

    for (; scale > UINT32_MAX; scale /= 2)
        fraction /= 2;
    record->seconds = ticks / interface->ticks_per_second + interface->offset_seconds;
    record->nanoseconds = (uint32_t)(fraction * 1000000000 / scale);
}

static int read_packet(const struct pcapng_reader *reader, uint32_t type, struct reader *body,
                       struct record *record, struct error *error)
{
    uint32_t index = type == PCAPNG_PACKET ? reader_u32(body) : 0;

    if (type == PCAPNG_OLD_PACKET) {
        index = reader_u16(body);
        reader_u16(body);
    }
    if (index >= reader->interfaces.count)
        return fail(error, EINVAL, "a packet names interface %u, which is not described", index);

    const struct pcapng_interface *interface = &reader->interfaces.at[index];

    record->link_type = interface->link_type;
    record->interface = index;
    if (type == PCAPNG_SIMPLE_PACKET) {
        record->captured = record->length = reader_u32(body);
        if (interface->snap_length && record->captured > interface->snap_length)
            record->captured = interface->snap_length;
    } else {
        read_time(body, interface, record);
        record->captured = reader_u32(body);
        record->length = reader_u32(body);
    }
    record->data = reader_take(body, record->captured);
    return body->failed ? fail(error, EINVAL, "a packet is longer than its block") : 1;
}

int pcapng_read(struct pcapng_reader *reader, struct record *record, struct error *error)
{
    for (int next; (next = getc(reader->file)) != EOF;) {
        struct reader body;
        uint32_t type;

        ungetc(next, reader->file);
        TRY(read_block(reader, &type, &body, error));
        reader->started = true;
        if (type == PCAPNG_SECTION)
            reader->interfaces.count = 0;
        if (type == PCAPNG_INTERFACE)
            TRY(read_interface(reader, &body, error));
        if (type == PCAPNG_PACKET || type == PCAPNG_SIMPLE_PACKET || type == PCAPNG_OLD_PACKET)
            return read_packet(reader, type, &body, record, error);
        if (type == PCAPNG_JOURNAL || type == PCAPNG_CUSTOM || type == PCAPNG_CUSTOM_PRIVATE) {
            record->link_type = LINKTYPE_NO_PACKET;
            record->captured = record->length = 0;
            return 1;
        }
    }
    return ferror(reader->file) ? fail(error, EINVAL, "%s", strerror(errno)) : 0;
}

void pcapng_reader_free(struct pcapng_reader *reader)
{
    vec_free(&reader->interfaces);
    vec_free(&reader->block);
}
