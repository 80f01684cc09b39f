#include "base/file.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

#define READ_SIZE 4096

#define SLICE_BYTES (4U << 20)

int descriptor_read_all(int descriptor, size_t limit, byte_list *content)
{
    for (;;) {
        vec_reserve(content, READ_SIZE + 1);
        content->at[content->count] = '\0';
        if (content->count > limit)
            return -EFBIG;

        ssize_t size = read(descriptor, content->at + content->count, READ_SIZE);

        if (size == 0)
            return 0;
        if (size > 0)
            content->count += (size_t)size;
        else if (errno != EINTR)
            return -errno;
    }
}

int file_read(const char *path, size_t limit, byte_list *content, struct error *error)
{
    AUTO_CLOSE int file = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    int result = file < 0 ? -errno : descriptor_read_all(file, limit, content);

    if (result == -EFBIG)
        return fail(error, EINVAL, "%s: larger than the limit of %zu %s", path,
                    limit >> (limit >> 20 ? 20 : 10), limit >> 20 ? "MiB" : "KiB");
    if (result < 0)
        return fail(error, result == -ENOENT ? ENOENT : EINVAL, "%s: cannot read it: %s", path,
                    strerror(-result));
    return 0;
}

/* A large file goes to the disk in slices, so that another file's fsync never waits for all of it.
 */
static bool write_all(int file, const char *bytes, size_t size)
{
    while (size) {
        ssize_t done = write(file, bytes, size < SLICE_BYTES ? size : SLICE_BYTES);

        if (done < 0 || (size > SLICE_BYTES && fdatasync(file) < 0))
            return false;
        bytes += done;
        size -= (size_t)done;
    }
    return true;
}

int file_replace(const char *path, const void *bytes, size_t size, struct error *error)
{
    AUTO_FREE char *temporary = text_format("%s.new", path);
    AUTO_CLOSE int file =
        open(temporary, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (file < 0 || !write_all(file, bytes, size) || fsync(file) < 0 ||
        rename(temporary, path) < 0) {
        int result = fail_errno(error, "cannot write %s", path);

        unlink(temporary);
        return result;
    }

    AUTO_CLOSE int directory = open(dirname(temporary), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (directory < 0 || fsync(directory) < 0)
        return fail_errno(error, "cannot write %s", path);
    return 0;
}

int directory_make(const char *path, mode_t mode, struct error *error)
{
    AUTO_FREE char *partial = text_format("%s/", path);

    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';

        int cause = mkdir(partial, slash[1] ? 0755 : mode) < 0 ? errno : 0;

        if (cause && cause != EEXIST)
            return fail(error, EIO, "cannot make the folder %s: %s%s", partial, strerror(cause),
                        cause == EACCES && geteuid() ? " (run it as root)" : "");
        *slash = '/';
    }
    return 0;
}
