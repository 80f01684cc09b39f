/* Blocks are written in the host's byte order, which the section header announces. */
#include "loader/capture/pcapng.h"

static void write_block(FILE *file, uint32_t type, const void *fields, uint32_t fields_size,
                        const void *data, uint32_t data_size)
{
    const uint32_t zeros = 0;
    uint32_t padding = -data_size % 4;
    uint32_t head[] = {type, 12 + fields_size + data_size + padding};

    fwrite(head, sizeof(head), 1, file);
    fwrite(fields, fields_size, 1, file);
    if (data_size)
        fwrite(data, data_size, 1, file);
    fwrite(&zeros, padding, 1, file);
    fwrite(&head[1], sizeof(head[1]), 1, file);
}

void pcapng_write_header(struct pcapng_writer *writer)
{
    const struct {
        uint32_t order;
        uint16_t version[2];
        int64_t length;
    } section = {PCAPNG_BYTE_ORDER, {1, 0}, -1};

    write_block(writer->file, PCAPNG_SECTION, &section, sizeof(section), NULL, 0);
}

void pcapng_write_interface(struct pcapng_writer *writer, uint32_t link_type)
{
    const struct {
        uint16_t link_type[2];
        uint32_t snap_length;
        uint16_t option[2];
        uint8_t nanoseconds[4];
        uint32_t end_of_options;
    } interface = {{(uint16_t)link_type, 0}, 0, {PCAPNG_OPTION_RESOLUTION, 1}, {9}, 0};

    write_block(writer->file, PCAPNG_INTERFACE, &interface, sizeof(interface), NULL, 0);
    vec_push(&writer->link_types, link_type);
}

void pcapng_write(struct pcapng_writer *writer, const struct record *record)
{
    uint64_t time = record->seconds * 1000000000 + record->nanoseconds;
    uint32_t index = 0;

    if (record->link_type == LINKTYPE_NO_PACKET)
        return;
    while (index < writer->link_types.count && writer->link_types.at[index] != record->link_type)
        index++;
    if (index == writer->link_types.count)
        pcapng_write_interface(writer, record->link_type);

    const uint32_t fields[] = {index, (uint32_t)(time >> 32), (uint32_t)time, record->captured,
                               record->length};

    write_block(writer->file, PCAPNG_PACKET, fields, sizeof(fields), record->data,
                record->captured);
}
