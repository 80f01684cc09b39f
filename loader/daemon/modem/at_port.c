#include "loader/daemon/modem/at_port.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "base/clock.h"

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

int at_command(struct at_port *port, const char *command, const char *prefix, text_list *lines,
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
            return fail(error, ETIMEDOUT,
                        "%s: no answer to %s in %d s (is it the AT port, and does "
                        "no other program read it?)",
                        port->path, command, ANSWER_MS / 1000);
        if (text_same(line, "OK"))
            return 0;
        if (text_same(line, "ERROR") || text_starts_with(line, "+CME ERROR") ||
            text_starts_with(line, "+CMS ERROR"))
            return fail(error, EPROTO, "%s: %s gave %.100s", port->path, command, line);
        if (text_same(line, command))
            port->echoed = true;
        else if (lines && lines->count < MOST_LINES && text_starts_with(line, prefix))
            text_list_add(lines, "%s", text_trim(line + strlen(prefix)));
        else
            note_unsolicited(port, line);
    }
}

int at_open(struct at_port *port, const char *path, int stop, struct error *error)
{
    struct termios settings;

    *port = (struct at_port){
        .path = path, .stop = stop, .fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
    if (port->fd < 0)
        return fail_errno(error, "%s: cannot open the modem's port", path);
    if (tcgetattr(port->fd, &settings) < 0)
        return fail(error, ENOTTY, "%s: it is no serial port", path);
    cfmakeraw(&settings);
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(tcflag_t)HUPCL;
    if (cfgetospeed(&settings) == B9600) /* nobody has set it */
        cfsetspeed(&settings, B115200);
    tcsetattr(port->fd, TCSANOW, &settings);
    tcflush(port->fd, TCIOFLUSH);

    /* Half a command may wait in the modem, and a late reply may still come. */
    int result = at_command(port, "AT", NULL, NULL, error);

    return result < 0 && result != -EPROTO ? result
                                           : listen_until(port, clock_ms() + QUIET_MS, error);
}

void at_close(struct at_port *port)
{
    if (port->fd >= 0)
        tcflush(port->fd, TCIOFLUSH); /* or close() would wait for a dead modem to take it */
    descriptor_release(&port->fd);
    byte_list_free(&port->input);
}
