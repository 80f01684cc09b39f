#include <pcap/pcap.h>
#include <stdio_ext.h>
#include <string.h>

#include "loader/offline/capture.h"

int extract_open(struct extract *extract, const struct capture *from, const char *path,
                 struct error *error)
{
    FILE *file = path ? fopen(path, "wbe") : NULL;

    *extract = (struct extract){0};
    if (!path)
        return 0;
    if (!file)
        return fail(error, EINVAL, "%s: cannot write it: %s", path, strerror(errno));
    extract->buffer = memory_resize(NULL, CAPTURE_BUFFER_SIZE, 1);
    setvbuf(file, extract->buffer, _IOFBF, CAPTURE_BUFFER_SIZE);
    __fsetlocking(file, FSETLOCKING_BYCALLER); /* one thread writes it */
    if (from->pcap) {
        extract->pcap = pcap_dump_fopen(from->pcap, file);
        if (!extract->pcap) {
            memory_release(&extract->buffer);
            return fail(error, EIO, "%s: %s", path, pcap_geterr(from->pcap));
        }
    } else {
        extract->pcapng.file = file;
        pcapng_write_header(&extract->pcapng);
    }
    extract->path = path;
    return 0;
}

void extract_add(struct extract *extract, const struct record *record)
{
    if (extract->pcap) {
        struct pcap_pkthdr header = {
            .ts = {.tv_sec = (time_t)record->seconds, .tv_usec = (suseconds_t)record->nanoseconds},
            .caplen = record->captured,
            .len = record->length,
        };

        pcap_dump((u_char *)extract->pcap, &header, record->data);
    } else if (extract->path) {
        pcapng_write(&extract->pcapng, record);
    }
}

int extract_close(struct extract *extract, struct error *error)
{
    if (!extract->path)
        return 0;

    FILE *file = extract->pcap ? pcap_dump_file(extract->pcap) : extract->pcapng.file;

    if (!extract->pcap)
        pcapng_write_end(&extract->pcapng);

    int result =
        fflush(file) != 0 || ferror(file) ? fail_errno(error, "cannot write %s", extract->path) : 0;

    if (extract->pcap)
        pcap_dump_close(extract->pcap);
    else
        fclose(file);
    free(extract->buffer);
    *extract = (struct extract){0};
    return result;
}
