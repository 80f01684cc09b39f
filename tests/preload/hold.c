/*
 * Preloaded into a daemon, this lets a test hold it in a slow call (tests/support/holds.py).
 *
 * Before such a call, the thread connects to a socket in the folder that DATAOFF_HOLDS names, and
 * waits until the test hangs up. A byte from the test is the errno with which the call fails. If
 * nobody listens, the call goes on at once.
 */
#include <bpf/bpf.h>
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

/* The map of a policy's compiled tables is named after the instance. */
#define TABLES_PREFIX "dataoff_"

static int wait_for_test(const char *hold)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *folder = getenv("DATAOFF_HOLDS");
    unsigned char failure = 0;

    if (!folder)
        return 0;
    snprintf(address.sun_path, sizeof(address.sun_path), "%s/%s", folder, hold);

    int test = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (test < 0)
        return 0;
    if (connect(test, (struct sockaddr *)&address, sizeof(address)) == 0)
        while (read(test, &failure, 1) < 0 && errno == EINTR)
            continue;
    close(test);
    return failure;
}

static int sync_file(long call, int file)
{
    int failure = wait_for_test("disk");

    if (!failure)
        return (int)syscall(call, file);
    errno = failure;
    return -1;
}

int fsync(int file)
{
    return sync_file(SYS_fsync, file);
}

int fdatasync(int file)
{
    return sync_file(SYS_fdatasync, file);
}

int bpf_map_create(enum bpf_map_type type, const char *name, __u32 key_size, __u32 value_size,
                   __u32 entries, const struct bpf_map_create_opts *options)
{
    __typeof__(bpf_map_create) *create = dlsym(RTLD_NEXT, "bpf_map_create");
    bool is_tables = name && strncmp(name, TABLES_PREFIX, strlen(TABLES_PREFIX)) == 0;
    int failure = is_tables ? wait_for_test("tables") : 0;

    if (!failure)
        return create(type, name, key_size, value_size, entries, options);
    errno = failure;
    return -failure;
}
