#include "loader/offline/merge.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int spool(struct merged_file *file, struct error *error)
{
    AUTO_CLOSE int source = descriptor_take(&file->descriptor);
    FILE *copy = tmpfile();
    char bytes[16384];
    ssize_t size = 0;

    if (!copy)
        return fail_errno(error, "%s: cannot make a temporary copy", file->name);
    file->descriptor = dup(fileno(copy));
    while (!ferror(copy) && (size = read(source, bytes, sizeof(bytes))) > 0)
        fwrite(bytes, 1, (size_t)size, copy);

    bool is_whole = size == 0 && !ferror(copy);

    if (fclose(copy) != 0 || !is_whole)
        return fail_errno(error, "%s: cannot make a temporary copy", file->name);
    return 0;
}

int merge_add(struct merge *merge, const char *path, struct error *error)
{
    bool piped = strcmp(path, "-") == 0;
    struct stat info;
    struct stat other;

    if (merge->files.count == MERGE_MAX_FILES)
        return fail(error, EINVAL, "more than the limit of %d captures (join them with mergecap)",
                    MERGE_MAX_FILES);
    vec_push(&merge->files,
             (struct merged_file){.name = piped ? "standard input" : path,
                                  .descriptor = piped ? dup(STDIN_FILENO)
                                                      : open(path, O_RDONLY | O_CLOEXEC)});

    struct merged_file *file = &merge->files.at[merge->files.count - 1];

    if (file->descriptor < 0 || fstat(file->descriptor, &info) < 0)
        return fail(error, EINVAL, "%s: cannot read it: %s", file->name, strerror(errno));
    for (const struct merged_file *earlier = merge->files.at; earlier < file; earlier++)
        if (fstat(earlier->descriptor, &other) == 0 && other.st_dev == info.st_dev &&
            other.st_ino == info.st_ino)
            return fail(error, EINVAL, "%s is given twice", file->name);
    return S_ISFIFO(info.st_mode) || S_ISSOCK(info.st_mode) ? spool(file, error) : 0;
}

static int read_ahead(struct merged_file *file, struct error *error)
{
    int result = capture_next(&file->capture, &file->next, error);

    file->has_next = result > 0;
    return result;
}

int merge_rewind(struct merge *merge, struct error *error)
{
    merge->current = NULL;
    merge->frames = 0;
    vec_each (file, &merge->files) {
        capture_close(&file->capture);
        lseek(file->descriptor, 0, SEEK_SET);
        TRY(capture_adopt(&file->capture, fdopen(dup(file->descriptor), "rb"), file->name, error));
        TRY(read_ahead(file, error));
    }
    return 0;
}

static bool is_before(const struct record *a, const struct record *b)
{
    return a->seconds != b->seconds ? a->seconds < b->seconds : a->nanoseconds < b->nanoseconds;
}

int merge_next(struct merge *merge, struct record *record, struct error *error)
{
    if (merge->current)
        TRY(read_ahead(merge->current, error));
    merge->current = NULL;
    vec_each (file, &merge->files)
        if (file->has_next && (!merge->current || is_before(&file->next, &merge->current->next)))
            merge->current = file;
    if (!merge->current)
        return 0;
    *record = merge->current->next;
    merge->frames++;
    return 1;
}

void merge_close(struct merge *merge)
{
    vec_each (file, &merge->files) {
        capture_close(&file->capture);
        descriptor_release(&file->descriptor);
    }
    vec_free(&merge->files);
}
