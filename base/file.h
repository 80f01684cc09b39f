/* Whole files. */
#pragma once

#include <sys/types.h>

#include "base/error.h"
#include "base/memory.h"

/* Reads to the end, and puts a NUL after the bytes. More than `limit` is -EFBIG. */
int descriptor_read_all(int descriptor, size_t limit, byte_list *content);

/* A missing file is -ENOENT; any other fault -EINVAL. */
int file_read(const char *path, size_t limit, byte_list *content, struct error *error);

/* After a crash or a power cut, the file has either its old content or all of the new. */
int file_replace(const char *path, const void *bytes, size_t size, struct error *error);

/*
 * The same for text that may end in blanks, and on a full disk too: the spare, which gets a copy,
 * keeps the room for the next time.
 */
int file_replace_by_spare(const char *path, const char *spare, const char *text,
                          struct error *error);

int directory_make(const char *path, mode_t mode, struct error *error);
