#include "loader/daemon/paths.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

#define SOCKET_NAME "dataoff.sock"
#define LOCK_TRIES 100
#define LOCK_PAUSE_US 10000

void paths_init(struct paths *paths, const char *dir)
{
    /* The pins' path names the instance, so every spelling of the folder must give the same. */
    AUTO_FREE char *real = dir ? realpath(dir, NULL) : NULL;

    if (real)
        dir = real;
    paths->run = text_copy(dir ? dir : "/run/dataoff");
    paths->state = text_copy(dir ? dir : "/var/lib/dataoff");
    paths->bpffs = dir ? text_format("%s/bpf", dir) : text_copy("/sys/fs/bpf");
    paths->pins = text_copy(dir ? paths->bpffs : "/sys/fs/bpf/dataoff");
    paths->socket = text_format("%s/" SOCKET_NAME, paths->run);
}

void paths_free(struct paths *paths)
{
    free(paths->run);
    free(paths->socket);
    free(paths->state);
    free(paths->bpffs);
    free(paths->pins);
    *paths = (struct paths){0};
}

int paths_lock(struct paths *paths, struct error *error)
{
    TRY(directory_make(paths->run, 0755, error));
    TRY(directory_make(paths->state, 0700, error));
    if (strcmp(paths->run, paths->state) == 0) {
        AUTO_FREE char *dir = text_copy(paths->run);

        paths_free(paths);
        paths_init(paths, dir);
    }

    AUTO_FREE char *path = text_format("%s/dataoff.lock", paths->run);
    int lock = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (lock < 0)
        return fail_errno(error, "cannot open %s", path);

    /* A daemon that has just been stopped may still be on its way out. */
    for (int try = 0; try < LOCK_TRIES; try++) {
        if (flock(lock, LOCK_EX | LOCK_NB) == 0)
            return lock;
        usleep(LOCK_PAUSE_US);
    }
    close(lock);
    return fail(error, EBUSY,
                "a daemon is already running in %s (use \"dataoff reload\", or another --dir)",
                paths->run);
}

int paths_reach_socket(const struct paths *paths, int socket, bool as_server)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    AUTO_CLOSE int folder = open(paths->run, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return -errno;
    if (strlen(paths->socket) < sizeof(address.sun_path))
        memcpy(address.sun_path, paths->socket, strlen(paths->socket));
    else
        snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/" SOCKET_NAME,
                 folder);

    const struct sockaddr *general = (const struct sockaddr *)&address;

    if (as_server)
        return bind(socket, general, sizeof(address)) < 0 ? -errno : 0;
    return connect(socket, general, sizeof(address)) < 0 ? -errno : 0;
}
