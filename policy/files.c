#include "policy/files.h"

#include <string.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/reader.h"

#define HEADING "dataoff files 1\n"

static void add(policy_files *files, const void *name, size_t name_size, const void *bytes,
                size_t size)
{
    struct policy_file file = {.name = memory_copy(name, name_size)};

    byte_list_add(&file.bytes, bytes, size);
    vec_push(files, file);
}

void policy_files_of_text(policy_files *files, const void *text, size_t size)
{
    add(files, "", 0, text, size);
}

int policy_files_get(policy_files *files, const char *name, const char *path, size_t limit,
                     const byte_list **bytes, struct error *error)
{
    CLEANUP(byte_list_free) byte_list read = {0};

    vec_each (file, files) {
        *bytes = &file->bytes;
        if (strcmp(file->name, name) == 0)
            return 0;
    }
    if (file_read(path, limit, &read, error) < 0)
        return -EINVAL;
    add(files, name, strlen(name), read.at, read.count);

    struct stat about;

    files->at[files->count - 1].is_shared =
        stat(path, &about) == 0 && S_ISREG(about.st_mode) && about.st_mode & (S_IWGRP | S_IWOTH);
    *bytes = &files->at[files->count - 1].bytes;
    return 0;
}

void policy_files_copy(const policy_files *from, policy_files *to)
{
    vec_each (file, from)
        add(to, file->name, strlen(file->name), file->bytes.at, file->bytes.count);
}

void policy_files_free(policy_files *files)
{
    vec_each (file, files) {
        free(file->name);
        byte_list_free(&file->bytes);
    }
    vec_free(files);
}

uint64_t policy_files_fingerprint(const policy_files *files)
{
    uint64_t all = 0;

    vec_each (file, files)
        all = all * 31 + text_fingerprint(file->bytes.at, file->bytes.count);
    return all | 1;
}

static void pack_part(byte_list *packed, const char *bytes, size_t size)
{
    for (int shift = 24; shift >= 0; shift -= 8)
        byte_list_add(packed, &(uint8_t){(uint8_t)(size >> shift)}, 1);
    byte_list_add(packed, bytes, size);
}

void policy_files_pack(const policy_files *files, byte_list *packed)
{
    byte_list_add(packed, HEADING, strlen(HEADING));
    vec_each (file, files) {
        pack_part(packed, file->name, strlen(file->name));
        pack_part(packed, file->bytes.at, file->bytes.count);
    }
}

bool policy_files_unpack(const byte_list *packed, policy_files *files)
{
    struct reader bytes = reader_of(packed->at, packed->count);
    const uint8_t *heading = reader_take(&bytes, strlen(HEADING));

    if (!heading || memcmp(heading, HEADING, strlen(HEADING)) != 0)
        return false;
    while (bytes.left) {
        struct reader name = reader_part(&bytes, reader_u32(&bytes));
        struct reader content = reader_part(&bytes, reader_u32(&bytes));

        add(files, name.at, name.left, content.at, content.left);
    }
    return !bytes.failed && files->count;
}
