/* The pcapng format. libpcap refuses a file whose interfaces differ in link type. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"
#include "base/memory.h"
#include "loader/proto/record.h"

#define PCAPNG_FIRST_BYTE 0x0a
#define PCAPNG_MAX_BLOCK (16U << 20)
#define PCAPNG_MAX_INTERFACES 65536

enum pcapng_block {
    PCAPNG_INTERFACE = 1,
    PCAPNG_OLD_PACKET = 2,
    PCAPNG_SIMPLE_PACKET = 3,
    PCAPNG_PACKET = 6,
    PCAPNG_JOURNAL = 9,
    PCAPNG_CUSTOM = 0xbad,
    PCAPNG_CUSTOM_PRIVATE = 0x40000bad,
    PCAPNG_SECTION = 0x0a0d0d0a,
};

enum {
    PCAPNG_BYTE_ORDER = 0x1a2b3c4d,
    PCAPNG_OPTION_COMMENT = 1,
    PCAPNG_OPTION_NAME = 2,
    PCAPNG_OPTION_RESOLUTION = 9,
    PCAPNG_OPTION_OFFSET = 14,
};

struct pcapng_interface {
    uint32_t link_type;
    uint32_t snap_length;
    uint64_t ticks_per_second;
    uint64_t offset_seconds;
};

struct pcapng_reader {
    FILE *file;
    bool started;
    bool little_endian;
    VEC(struct pcapng_interface) interfaces;
    VEC(uint8_t) block;
};

/* Returns 1 for a record, 0 at the end, -ENODATA if the file is cut short, or -EINVAL. */
int pcapng_read(struct pcapng_reader *reader, struct record *record, struct error *error);
void pcapng_reader_free(struct pcapng_reader *reader);

struct pcapng_writer {
    FILE *file;
    VEC(uint32_t) link_types; /* one interface for each */
};

/* Faults show in ferror(). */
void pcapng_write_header(struct pcapng_writer *writer);

/* Interfaces are numbered from 0. The name and the comment may be NULL. */
void pcapng_write_interface(struct pcapng_writer *writer, uint32_t link_type, const char *name);
void pcapng_write_packet(struct pcapng_writer *writer, uint32_t interface,
                         const struct record *record, const char *comment);

/* Writes to the first interface of the record's link type, and makes one if need be. */
void pcapng_write(struct pcapng_writer *writer, const struct record *record);

/* Comes last, and frees the writer. The file stays open. */
void pcapng_write_end(struct pcapng_writer *writer);
