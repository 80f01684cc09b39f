#include "loader/daemon/supervisor.h"

#include <stddef.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"

#define SIGNS_PER_TIMEOUT 4

static int tell(const struct supervisor *supervisor, const char *text)
{
    return (int)sendto(supervisor->channel, text, strlen(text), MSG_NOSIGNAL | MSG_DONTWAIT,
                       (const struct sockaddr *)&supervisor->address, supervisor->address_size);
}

static uint32_t read_period_ms(void)
{
    const char *timeout = getenv("WATCHDOG_USEC");
    const char *owner = getenv("WATCHDOG_PID");
    uint64_t pid;
    uint64_t us;

    if (owner && !(text_to_number(owner, INT32_MAX, &pid) && (pid_t)pid == getpid()))
        return 0;
    if (!timeout || !text_to_number(timeout, INT32_MAX * 1000ULL, &us) || !us)
        return 0;
    return (uint32_t)(us / 1000 / SIGNS_PER_TIMEOUT) + 1;
}

int supervisor_open(struct supervisor *supervisor, struct error *error)
{
    const char *name = getenv("NOTIFY_SOCKET");
    size_t size = name ? strlen(name) : 0;

    *supervisor = (struct supervisor){.channel = -1, .address.sun_family = AF_UNIX};
    if (!size)
        return 0;
    if (!strchr("/@", name[0]) || size >= sizeof(supervisor->address.sun_path)) {
        log_line("warning: NOTIFY_SOCKET \"%.120s\" is no Unix socket, so it is ignored", name);
        return 0;
    }
    memcpy(supervisor->address.sun_path, name, size);
    if (name[0] == '@')
        supervisor->address.sun_path[0] = '\0';
    supervisor->address_size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size);
    supervisor->period_ms = read_period_ms();
    unsetenv("NOTIFY_SOCKET");
    unsetenv("WATCHDOG_USEC");
    unsetenv("WATCHDOG_PID");
    supervisor->channel = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    return supervisor->channel < 0 ? fail_errno(error, "cannot make a socket") : 0;
}

/* The loop never waits for work, so one that does not get here is stuck. */
static void feed_watchdog(void *context)
{
    struct supervisor *supervisor = context;

    tell(supervisor, "WATCHDOG=1");
    task_due_in(&supervisor->watchdog, supervisor->period_ms);
}

void supervisor_tell_ready(struct supervisor *supervisor)
{
    if (supervisor->channel >= 0 && tell(supervisor, "READY=1") < 0)
        log_line("warning: cannot tell the supervisor at NOTIFY_SOCKET: %s", strerror(errno));
    if (!supervisor->period_ms)
        return;
    task_start(&supervisor->watchdog, -1, feed_watchdog, supervisor);
    task_due_in(&supervisor->watchdog, supervisor->period_ms);
}

void supervisor_close(struct supervisor *supervisor)
{
    task_stop(&supervisor->watchdog);
    descriptor_release(&supervisor->channel);
}
