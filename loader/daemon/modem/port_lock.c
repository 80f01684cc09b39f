#include "loader/daemon/modem/port_lock.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

#define MANAGER "ModemManager"
#define MOST_BYTES 64

/*
 * TIOCEXCL outlives a killed daemon if something else has the terminal open. This size of its
 * window lasts exactly as long, and tells the next daemon that the lock is a leftover.
 */
#define OUR_WIDTH 0xda7a

/* The first line of a short file, or "". The caller frees it. */
static char *first_line(const char *path)
{
    CLEANUP(byte_list_free) byte_list content = {0};
    struct error ignored;

    return text_copy(file_read(path, MOST_BYTES, &content, &ignored) < 0 ? ""
                                                                         : text_trim(content.at));
}

static bool has_open(long process, const struct stat *port)
{
    AUTO_FREE char *pattern = text_format("/proc/%ld/fd/*", process);
    CLEANUP(globfree) glob_t descriptors = {0};
    struct stat other;

    glob(pattern, GLOB_NOSORT, NULL, &descriptors);
    for (size_t i = 0; i < descriptors.gl_pathc; i++)
        if (stat(descriptors.gl_pathv[i], &other) == 0 && other.st_dev == port->st_dev &&
            other.st_ino == port->st_ino)
            return true;
    return false;
}

/* Another process that has the port open, and has that name unless it is NULL; or 0. */
static long find_holder(int fd, const char *name)
{
    CLEANUP(globfree) glob_t processes = {0};
    struct stat port;
    long newest = 0;

    if (fstat(fd, &port) == 0)
        glob("/proc/[0-9]*/comm", GLOB_NOSORT, NULL, &processes);
    for (size_t i = 0; i < processes.gl_pathc; i++) {
        long process = strtol(processes.gl_pathv[i] + strlen("/proc/"), NULL, 10);
        AUTO_FREE char *own = name ? first_line(processes.gl_pathv[i]) : NULL;

        if (process > newest && process != getpid() && (!name || strcmp(own, name) == 0) &&
            has_open(process, &port))
            newest = process;
    }
    return newest;
}

static int refuse(const char *path, int fd, long process, struct error *error)
{
    process = process ? process : find_holder(fd, MANAGER);
    process = process ? process : find_holder(fd, NULL);

    AUTO_FREE char *file = text_format("/proc/%ld/comm", process);
    AUTO_FREE char *name = first_line(file);
    AUTO_FREE char *who =
        process ? text_format("%s, process %ld,", *name ? name : "another program", process)
                : text_copy("another program");

    return fail(error, EBUSY, "%s: %s holds the port, so nothing is sent to it (%s)", path, who,
                strcmp(name, MANAGER) == 0
                    ? "write \"modemmanager: true\", or have it leave the port to dataoff by the "
                      "udev rule 99-dataoff-port.rules"
                    : "give dataoff a port of its own");
}

static void mark_terminal(int fd, bool is_ours)
{
    ioctl(fd, TIOCSWINSZ, &(struct winsize){.ws_xpixel = is_ours ? OUR_WIDTH : 0});
}

static bool is_exclusive_to_another(int fd)
{
    struct winsize size = {0};
    int is_exclusive = 0;

    /* This request does not fit the int that musl's ioctl() takes. */
    return syscall(SYS_ioctl, fd, TIOCGEXCL, &is_exclusive) == 0 && is_exclusive &&
           (ioctl(fd, TIOCGWINSZ, &size) < 0 || size.ws_xpixel != OUR_WIDTH);
}

/* Programs name the file after the path that they were given. The caller frees it. */
static char *file_of(const char *path)
{
    const char *slash = strrchr(path, '/');

    return text_format("/run/lock/LCK..%s", slash ? slash + 1 : path);
}

/* The living process that the file names, or 0. */
static long owner_of(const char *file)
{
    AUTO_FREE char *text = first_line(file);
    long process = strtol(text, NULL, 10);

    return process > 0 && process <= INT32_MAX && process != getpid() &&
                   (kill((pid_t)process, 0) == 0 || errno == EPERM)
               ? process
               : 0;
}

/* Where the folder is missing or read-only, the other two locks must do. */
static void write_file(struct port_lock *lock, const char *file)
{
    unlink(file);

    AUTO_CLOSE int fd = open(file, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);

    if (fd >= 0 && fchmod(fd, 0644) == 0 && dprintf(fd, "%10d\n", getpid()) > 0)
        lock->file = text_copy(file);
}

int port_lock_take(struct port_lock *lock, const char *path, int fd, struct error *error)
{
    AUTO_FREE char *real = realpath(path, NULL);
    AUTO_FREE char *given = file_of(path);
    AUTO_FREE char *file = file_of(real ? real : path);
    bool is_pseudo =
        real && strstr(real, "/pts/"); /* its number means nothing outside one /dev/pts */
    long owner = owner_of(given);

    owner = owner || is_pseudo ? owner : owner_of(file);
    if (owner || is_exclusive_to_another(fd) ||
        (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK))
        return refuse(path, fd, owner, error);
    *lock = (struct port_lock){.fd = fd};
    if (!is_pseudo)
        write_file(lock, file);
    mark_terminal(fd, true);
    lock->is_exclusive = ioctl(fd, TIOCEXCL) == 0;
    return 0;
}

int port_lock_check(struct port_lock *lock, const char *path, struct error *error)
{
    long manager = find_holder(lock->fd, MANAGER);

    if (!manager)
        return 0;
    mark_terminal(lock->fd, false);
    lock->is_exclusive = false;
    return refuse(path, lock->fd, manager, error);
}

void port_lock_release(struct port_lock *lock)
{
    if (lock->is_exclusive) {
        ioctl(lock->fd, TIOCNXCL);
        mark_terminal(lock->fd, false);
    }
    if (lock->file)
        unlink(lock->file);
    free(lock->file);
    *lock = (struct port_lock){0};
}
