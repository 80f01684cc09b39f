/* Reads a pcap or pcapng file, and writes chosen frames of it to another in the same format. */
#pragma once

#include "base/text.h"
#include "loader/offline/unpacker.h"
#include "loader/proto/pcapng.h"

/* stdio's own buffer costs a system call for every few frames. */
#define CAPTURE_BUFFER_SIZE (64 << 10)

struct capture {
    const char *name;
    FILE *file;
    FILE *packed; /* what `file` is unpacked from; or NULL */
    struct unpacker *unpacker;
    char *buffer;
    struct pcap *pcap; /* NULL for pcapng */
    struct pcapng_reader pcapng;
    uint64_t frames;
    bool cut_short;
};

/* "-" is standard input. Call capture_close() in any case. */
int capture_open(struct capture *capture, const char *path, struct error *error);

/* The same for a file that is open, and which it takes over. */
int capture_adopt(struct capture *capture, FILE *file, const char *name, struct error *error);

/* Returns 1 for a record, and 0 at the end, also of a file that is cut short. */
int capture_next(struct capture *capture, struct record *record, struct error *error);

/* How much has been read, in percent, or -1 for a pipe. */
int capture_progress(const struct capture *capture);

/* Of a file that is cut short. */
void capture_warn(const struct capture *capture, text_list *warnings);

void capture_close(struct capture *capture);

struct extract {
    const char *path; /* NULL: nothing is written */
    char *buffer;
    struct pcap_dumper *pcap;
    struct pcapng_writer pcapng;
};

int extract_open(struct extract *extract, const struct capture *from, const char *path,
                 struct error *error);
void extract_add(struct extract *extract, const struct record *record);

/* Says whether all was written. */
int extract_close(struct extract *extract, struct error *error);
