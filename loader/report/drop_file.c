#include "loader/report/drop_file.h"

#include <fcntl.h>
#include <pcap/dlt.h>
#include <string.h>
#include <unistd.h>

#include "base/json.h"

static int flush(const struct drop_file *file, struct error *error)
{
    return fflush(file->writer.file) != 0 || ferror(file->writer.file)
               ? fail_errno(error, "cannot write %s", file->path)
               : 0;
}

int drop_file_open(struct drop_file *file, const char *path, struct error *error)
{
    /* Packets are private, so only the owner may read a new file. */
    AUTO_CLOSE int descriptor = strcmp(path, "-") == 0
                                    ? dup(STDOUT_FILENO)
                                    : open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

    *file = (struct drop_file){.writer.file = descriptor < 0 ? NULL : fdopen(descriptor, "wb")};
    if (!file->writer.file)
        return fail_errno(error, "cannot write %s", path);
    descriptor_take(&descriptor);
    file->path = path;
    pcapng_write_header(&file->writer);
    return flush(file, error);
}

int drop_file_add(struct drop_file *file, const json_t *event, struct error *error)
{
    CLEANUP(byte_list_free) byte_list frame = {0};
    const char *name = json_member(event, "interface");
    const char *framing = json_member(event, "framing");
    AUTO_FREE char *key = text_format("%s %s", framing, name);
    uint32_t interface = intern(&file->interfaces, key, strlen(key), NULL);
    uint64_t time_us = (uint64_t)json_count(event, "time_us");

    text_to_bytes(json_member(event, "frame"), &frame);

    const struct record record = {
        .data = (const uint8_t *)frame.at,
        .captured = (uint32_t)frame.count,
        .length = (uint32_t)json_count(event, "length"),
        .link_type = strcmp(framing, "raw-ip") == 0 ? LINKTYPE_RAW : DLT_EN10MB,
        .seconds = time_us / 1000000,
        .nanoseconds = (uint32_t)(time_us % 1000000) * 1000,
    };

    if (interface == file->writer.link_types.count)
        pcapng_write_interface(&file->writer, record.link_type, name);
    pcapng_write_packet(&file->writer, interface, &record, json_member(event, "reason"));
    return flush(file, error);
}

void drop_file_close(struct drop_file *file)
{
    if (!file->path)
        return;
    pcapng_write_end(&file->writer);
    fclose(file->writer.file);
    interner_free(&file->interfaces);
    *file = (struct drop_file){0};
}
