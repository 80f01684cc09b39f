/* Blocks are written in the host's byte order, which the section header announces. */
#include "loader/proto/pcapng.h"

#include <pcap/dlt.h>
#include <string.h>

static uint32_t padded(uint32_t size)
{
    return size + -size % 4;
}

static void write_padded(FILE *file, const void *data, uint32_t size)
{
    const uint32_t zeros = 0;

    if (size)
        fwrite(data, size, 1, file);
    fwrite(&zeros, padded(size) - size, 1, file);
}

struct block_writer {
    uint32_t type;
    const void *fields;
    uint32_t fields_size;
    const void *data;
    uint32_t data_size;
    uint16_t option; /* the last one, if it has a text */
    const char *text;
    bool has_options; /* among its fields */
};

static void write_block(FILE *file, const struct block_writer *block)
{
    const uint16_t option[] = {block->option, block->text ? (uint16_t)strlen(block->text) : 0};
    const uint32_t end_of_options = 0;
    bool needs_end = block->text || block->has_options;
    uint32_t options_size = (block->text ? 4 + padded(option[1]) : 0) + (needs_end ? 4 : 0);
    uint32_t head[] = {block->type,
                       12 + block->fields_size + padded(block->data_size) + options_size};

    fwrite(head, sizeof(head), 1, file);
    fwrite(block->fields, block->fields_size, 1, file);
    write_padded(file, block->data, block->data_size);
    if (block->text) {
        fwrite(option, sizeof(option), 1, file);
        write_padded(file, block->text, option[1]);
    }
    if (needs_end)
        fwrite(&end_of_options, sizeof(end_of_options), 1, file);
    fwrite(&head[1], sizeof(head[1]), 1, file);
}

void pcapng_write_header(struct pcapng_writer *writer)
{
    const struct {
        uint32_t order;
        uint16_t version[2];
        int64_t length;
    } section = {PCAPNG_BYTE_ORDER, {1, 0}, -1};

    write_block(writer->file, &(struct block_writer){.type = PCAPNG_SECTION,
                                                     .fields = &section,
                                                     .fields_size = sizeof(section)});
}

void pcapng_write_interface(struct pcapng_writer *writer, uint32_t link_type, const char *name)
{
    const struct {
        uint16_t link_type[2];
        uint32_t snap_length;
        uint16_t option[2];
        uint8_t nanoseconds[4];
    } interface = {{(uint16_t)link_type, 0}, 0, {PCAPNG_OPTION_RESOLUTION, 1}, {9}};

    write_block(writer->file,
                &(struct block_writer){PCAPNG_INTERFACE, &interface, sizeof(interface), NULL, 0,
                                       PCAPNG_OPTION_NAME, name, true});
    vec_push(&writer->link_types, link_type);
}

void pcapng_write_packet(struct pcapng_writer *writer, uint32_t interface,
                         const struct record *record, const char *comment)
{
    uint64_t time = record->seconds * 1000000000 + record->nanoseconds;
    const uint32_t fields[] = {interface, (uint32_t)(time >> 32), (uint32_t)time, record->captured,
                               record->length};

    write_block(writer->file,
                &(struct block_writer){PCAPNG_PACKET, fields, sizeof(fields), record->data,
                                       record->captured, PCAPNG_OPTION_COMMENT, comment, false});
}

void pcapng_write(struct pcapng_writer *writer, const struct record *record)
{
    uint32_t index = 0;

    if (record->link_type == LINKTYPE_NO_PACKET)
        return;
    while (index < writer->link_types.count && writer->link_types.at[index] != record->link_type)
        index++;
    if (index == writer->link_types.count)
        pcapng_write_interface(writer, record->link_type, NULL);
    pcapng_write_packet(writer, index, record, NULL);
}

void pcapng_write_end(struct pcapng_writer *writer)
{
    /* tcpdump refuses a pcapng file without an interface. */
    if (!writer->link_types.count)
        pcapng_write_interface(writer, DLT_EN10MB, NULL);
    vec_free(&writer->link_types);
}
