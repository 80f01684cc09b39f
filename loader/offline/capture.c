#include "loader/offline/capture.h"

#include <inttypes.h>
#include <pcap/pcap.h>
#include <stdio_ext.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *fault_of(const struct capture *capture, const char *otherwise)
{
    return capture->unpacker && capture->unpacker->fault.message[0]
               ? capture->unpacker->fault.message
               : otherwise;
}

static int not_a_capture(const struct capture *capture, const char *why, struct error *error)
{
    return fail(error, EINVAL, "%s: not a pcap or pcapng file (%s)", capture->name,
                fault_of(capture, why));
}

int capture_open(struct capture *capture, const char *path, struct error *error)
{
    if (strcmp(path, "-") == 0)
        return capture_adopt(capture, stdin, "standard input", error);
    return capture_adopt(capture, fopen(path, "rbe"), path, error);
}

int capture_adopt(struct capture *capture, FILE *file, const char *name, struct error *error)
{
    char why[PCAP_ERRBUF_SIZE];

    *capture = (struct capture){.name = name, .file = file};
    if (file && isatty(fileno(file)))
        return not_a_capture(capture, "it is a terminal", error);
    if (file && file != stdin) { /* standard input stays open, and would outlive the buffer */
        capture->buffer = memory_resize(NULL, CAPTURE_BUFFER_SIZE, 1);
        setvbuf(file, capture->buffer, _IOFBF, CAPTURE_BUFFER_SIZE);
    }

    int first = capture->file ? getc(capture->file) : EOF;

    if (!capture->file || ferror(capture->file))
        return fail(error, EINVAL, "%s: cannot read it: %s", capture->name, strerror(errno));
    if ((capture->unpacker = unpacker_new(file, first))) {
        ungetc(first, file);
        capture->packed = file;
        capture->file = unpacker_stream(capture->unpacker);
        first = capture->file ? getc(capture->file) : EOF;
    }
    if (first == EOF)
        return not_a_capture(capture, capture->unpacker ? "it unpacks to nothing" : "it is empty",
                             error);
    ungetc(first, capture->file);
    __fsetlocking(capture->file, FSETLOCKING_BYCALLER); /* one thread reads it */
    if (first == PCAPNG_FIRST_BYTE) {
        capture->pcapng.file = capture->file;
        return 0;
    }
    capture->pcap =
        pcap_fopen_offline_with_tstamp_precision(capture->file, PCAP_TSTAMP_PRECISION_NANO, why);
    return capture->pcap ? 0 : not_a_capture(capture, why, error);
}

static int pcap_read(struct capture *capture, struct record *record, struct error *error)
{
    struct pcap_pkthdr *header;
    int result = pcap_next_ex(capture->pcap, &header, &record->data);

    if (result == PCAP_ERROR_BREAK)
        return 0;
    if (result != 1)
        return feof(capture->file) ? -ENODATA
                                   : fail(error, EINVAL, "%s", pcap_geterr(capture->pcap));
    record->captured = header->caplen;
    record->length = header->len;
    record->link_type = (uint32_t)pcap_datalink(capture->pcap);
    record->seconds = (uint32_t)header->ts.tv_sec;
    record->nanoseconds = (uint32_t)header->ts.tv_usec;
    return 1;
}

int capture_next(struct capture *capture, struct record *record, struct error *error)
{
    int result = capture->pcap ? pcap_read(capture, record, error)
                               : pcapng_read(&capture->pcapng, record, error);

    if (result > 0) {
        capture->frames++;
        if (record->length < record->captured)
            record->length = record->captured;
    }
    capture->cut_short |= result == 0 && capture->unpacker && capture->unpacker->is_within;
    if (result >= 0)
        return result;
    if (!capture->pcap && !capture->pcapng.started)
        return not_a_capture(capture, result == -ENODATA ? "it is too short" : error->message,
                             error);
    capture->cut_short = true;
    if (result == -ENODATA)
        return 0;
    error_write(error, "%s", fault_of(capture, error->message));
    error_prefix(error, "%s: damaged after frame %" PRIu64, capture->name, capture->frames);
    return result;
}

int capture_progress(const struct capture *capture)
{
    FILE *file = capture->packed ? capture->packed : capture->file;
    struct stat info;

    if (fstat(fileno(file), &info) < 0 || !S_ISREG(info.st_mode) || !info.st_size)
        return -1;
    return (int)(100 * ftello(file) / info.st_size);
}

void capture_warn(const struct capture *capture, text_list *warnings)
{
    if (capture->cut_short)
        text_list_add(warnings, "%s: the file is cut short after frame %" PRIu64, capture->name,
                      capture->frames);
}

void capture_close(struct capture *capture)
{
    if (capture->pcap)
        pcap_close(capture->pcap);
    else if (capture->file && capture->file != stdin)
        fclose(capture->file);
    unpacker_free(&capture->unpacker);
    if (capture->packed && capture->packed != stdin)
        fclose(capture->packed);
    free(capture->buffer);
    pcapng_reader_free(&capture->pcapng);
    *capture = (struct capture){0};
}
