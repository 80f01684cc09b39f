#include "loader/daemon/modem/at_port.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <termios.h>
#include <unistd.h>

#include "base/clock.h"
#include "policy/serial_speed.h"

#define ANSWER_MS 5000
#define QUIET_MS 100
#define LONGEST_LINE 8192
#define MOST_LINES 256

/* Returns 1 if bytes came, and 0 at the deadline. */
static int receive(struct at_port *port, uint64_t deadline_ms, struct error *error)
{
    struct pollfd polls[] = {{.fd = port->fd, .events = POLLIN},
                             {.fd = port->stop, .events = POLLIN}};
    uint64_t now = clock_ms();
    char bytes[512];

    if (now > deadline_ms || poll(polls, COUNT_OF(polls), (int)(deadline_ms - now)) == 0)
        return 0;
    if (polls[1].revents)
        return fail(error, ECANCELED, "stopped");

    ssize_t size = read(port->fd, bytes, sizeof(bytes));

    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
        return fail(error, ENODEV, "%s: the port is gone", port->path);
    if (port->input.count > LONGEST_LINE) {
        port->input.count = 0;
        port->is_overlong = true;
    }
    for (ssize_t i = 0; i < size; i++)
        byte_list_add(&port->input, &bytes[i], bytes[i] != '\0');
    return 1;
}

/* Returns 1 and a line that is not empty, which the caller frees; or 0 at the deadline. */
static int next_line(struct at_port *port, uint64_t deadline_ms, char **line, struct error *error)
{
    for (;;) {
        size_t size = port->input.count ? strcspn(port->input.at, "\r\n") : 0;

        if (size == port->input.count) {
            int result = receive(port, deadline_ms, error);

            if (result <= 0)
                return result;
            continue;
        }

        AUTO_FREE char *whole = memory_copy(port->input.at, size);
        const char *trimmed = port->is_overlong || size > LONGEST_LINE ? "" : text_trim(whole);

        byte_list_drop_first(&port->input, size + 1);
        port->is_overlong = false;
        if (*trimmed) {
            *line = text_copy(trimmed);
            return 1;
        }
    }
}

static void note_unsolicited(struct at_port *port, const char *line)
{
    static const char *const starts[] = {"RDY", "^SYSSTART", "+CFUN: 1", "+CPIN: READY", "APP RDY"};

    port->has_news = true;
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        port->restarted |= text_starts_with(line, starts[i]);
}

static int listen_until(struct at_port *port, uint64_t deadline_ms, struct error *error)
{
    for (;;) {
        AUTO_FREE char *line = NULL;
        int result = next_line(port, deadline_ms, &line, error);

        if (result <= 0)
            return result;
        note_unsolicited(port, line);
    }
}

int at_listen(struct at_port *port, struct error *error)
{
    return listen_until(port, clock_ms() + 1, error);
}

/* The last is that of ATV0, and so is the "0" for OK. */
static bool is_refusal(const char *line)
{
    static const char *const starts[] = {
        "ERROR",       "+CME ERROR",          "+CMS ERROR",         "+EXT ERROR",
        "MODEM ERROR", "COMMAND NOT SUPPORT", "TOO MANY PARAMETERS"};

    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (text_starts_with(line, starts[i]))
            return true;
    return text_same(line, "NA") || text_same(line, "4");
}

static int exchange(struct at_port *port, const char *command, const char *prefix, text_list *lines,
                    struct error *error)
{
    AUTO_FREE char *sent = text_format("%s\r", command);

    TRY(at_listen(port, error));
    port->echoed = false;
    if (write(port->fd, sent, strlen(sent)) != (ssize_t)strlen(sent))
        return fail(error, ENODEV, "%s: the port takes no command", port->path);
    for (uint64_t deadline_ms = clock_ms() + ANSWER_MS;;) {
        AUTO_FREE char *line = NULL;
        int result = next_line(port, deadline_ms, &line, error);

        TRY(result);
        if (!result)
            return -ETIMEDOUT;
        if (text_same(line, "OK") || text_same(line, "0"))
            return 0;
        if (is_refusal(line))
            return fail(error, EPROTO, "%s: %s gave %.100s", port->path, command, line);
        if (text_same(line, command))
            port->echoed = true;
        else if (lines && lines->count < MOST_LINES && text_starts_with(line, prefix))
            text_list_add(lines, "%s", text_trim(line + strlen(prefix)));
        else
            note_unsolicited(port, line);
    }
}

/* Half a command may wait in the modem, and a late reply may still come. */
static int get_in_step(struct at_port *port, struct error *error)
{
    int result = exchange(port, "AT", NULL, NULL, error);

    if (result == -ETIMEDOUT)
        return fail(error, EHOSTDOWN,
                    "%s: no answer to AT in %d s (is it the AT port, at the right speed?)",
                    port->path, ANSWER_MS / 1000);
    return at_goes_on(result) ? listen_until(port, clock_ms() + QUIET_MS, error) : result;
}

/* After a silence, a bare AT tells whether it was the command's or the modem's. */
static int send_command(void *context, const char *command, const char *prefix, text_list *lines,
                        struct error *error)
{
    int result = exchange(context, command, prefix, lines, error);

    if (result == -ETIMEDOUT)
        TRY(get_in_step(context, error));
    return result;
}

void at_port_init(struct at_port *port, const char *path, int stop)
{
    *port = (struct at_port){.channel = {.name = path, .send = send_command, .context = port},
                             .path = path,
                             .stop = stop,
                             .fd = -1};
}

static int connect_socket(struct at_port *port, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    snprintf(address.sun_path, sizeof(address.sun_path), "%s", port->path);
    port->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return port->fd < 0 || connect(port->fd, (struct sockaddr *)&address, sizeof(address)) < 0
               ? fail_errno(error, "%s: cannot open the modem's port", port->path)
               : 0;
}

/* Nothing is changed or flushed before the port is ours. */
static int open_device(struct at_port *port, uint32_t speed, struct error *error)
{
    AUTO_CLOSE int fd = open(port->path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    struct termios settings;
    struct stat info;

    if (fd < 0)
        return fail_errno(error, "%s: cannot open the modem's port", port->path);
    if (fstat(fd, &info) < 0 || !S_ISCHR(info.st_mode))
        return fail(error, ENOTTY, "%s: it is no serial port, device or socket", port->path);
    TRY(port_lock_take(&port->lock, port->path, fd, error));
    port->fd = descriptor_take(&fd);
    if (tcgetattr(port->fd, &settings) < 0)
        return 0;
    cfmakeraw(&settings);
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(tcflag_t)HUPCL;
    if (speed)
        cfsetspeed(&settings, serial_speed(speed));
    tcsetattr(port->fd, TCSANOW, &settings);
    tcflush(port->fd, TCIOFLUSH);
    return 0;
}

int at_open(struct at_port *port, uint32_t speed, struct error *error)
{
    struct stat info;
    bool is_socket = stat(port->path, &info) == 0 && S_ISSOCK(info.st_mode);

    port->is_overlong = false;
    TRY(is_socket ? connect_socket(port, error) : open_device(port, speed, error));
    return get_in_step(port, error);
}

void at_close(struct at_port *port)
{
    if (port->lock.is_exclusive)
        tcflush(port->fd, TCIOFLUSH); /* or close() would wait for a dead modem to take it */
    port_lock_release(&port->lock);
    descriptor_release(&port->fd);
    byte_list_free(&port->input);
}
