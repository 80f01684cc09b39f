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

int directory_make(const char *path, mode_t mode, struct error *error);
