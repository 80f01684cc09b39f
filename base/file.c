#include "base/file.h"

#include <fcntl.h>
#include <libgen.h>
#include <linux/fs.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/text.h"

#define READ_SIZE 4096

#define SLICE_BYTES (4U << 20)

#define SPARE_GROWTH 1024 /* by so much the text may grow on a full disk */
#define SPARE_MOST (1 << 20)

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

static int sync_folder_of(const char *path, struct error *error)
{
    AUTO_FREE char *copy = text_copy(path);
    AUTO_CLOSE int directory = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return directory < 0 || fsync(directory) < 0 ? fail_errno(error, "cannot write %s", path) : 0;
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

    return sync_folder_of(path, error);
}

/* It frees no block, since another program could take it. A file with a second name is left to
 * that. */
static int fill_spare(const char *spare, const char *text)
{
    struct stat old = {0};

    if (lstat(spare, &old) == 0 &&
        (old.st_nlink > 1 || !S_ISREG(old.st_mode) || old.st_size > SPARE_MOST)) {
        unlink(spare);
        old.st_size = 0;
    }

    AUTO_CLOSE int file = open(spare, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    size_t size = strlen(text);
    size_t needed = size > (size_t)old.st_size ? size : (size_t)old.st_size;
    size_t wanted = (size + SPARE_GROWTH + READ_SIZE) / READ_SIZE * READ_SIZE;
    AUTO_FREE char *padded =
        text_format("%-*s\n", (int)(wanted > needed ? wanted : needed) - 1, text);

    if (file < 0 || !write_all(file, padded, needed))
        return -1;
    write_all(file, padded + needed, strlen(padded + needed));
    return descriptor_take(&file);
}

/* A file system that cannot exchange two names gives the old file's room back for a moment. */
int file_replace_by_spare(const char *path, const char *spare, const char *text,
                          struct error *error)
{
    AUTO_CLOSE int file = fill_spare(spare, text);

    if (file < 0 || fsync(file) < 0 ||
        (syscall(SYS_renameat2, AT_FDCWD, spare, AT_FDCWD, path, RENAME_EXCHANGE) < 0 &&
         rename(spare, path) < 0))
        return fail_errno(error, "cannot write %s", path);
    TRY(sync_folder_of(path, error));
    descriptor_release(&file);
    file = fill_spare(spare, text);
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
